id: mud_framer
label: Framer
category: '[Multiuser Detection]/Transmitter'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: mud_link_0
  hide: part
- id: symbols
  label: Symbols/Frame
  dtype: int
  default: '400'

inputs:
- label: in
  dtype: ${ 'float' if getattr(link, 'modulation', 'bpsk') == 'bpsk' else 'complex' }
  vlen: ${ link.users }

outputs:
- label: out
  dtype: ${ 'float' if getattr(link, 'modulation', 'bpsk') == 'bpsk' else 'complex' }
  vlen: ${ link.users }

asserts:
- ${ symbols >= 1 }

templates:
  imports: from gnuradio import mud
  make: |-
    <% from gnuradio.mud._companion import frame_code %>\
    mud.framer(${link}, symbols=${frame_code(symbols)})

documentation: |-
  Puts the link's pilots and a mud_frame tag before each frame of symbols. The Multipath Channel
  draws new taps at that tag, and receivers find the pilots by it.

  Symbols/Frame: behind a Convolutional Encoder, it is rounded up to whole code blocks.

file_format: 1
