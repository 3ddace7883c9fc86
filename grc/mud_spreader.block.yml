id: mud_spreader
label: Spreader (CDMA)
category: '[Multiuser Detection]/Transmitter'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: mud_link_0
  hide: part

inputs:
- label: symbols
  dtype: ${ 'float' if getattr(link, 'modulation', 'bpsk') == 'bpsk' else 'complex' }
  vlen: ${ link.users }

outputs:
- label: chips
  dtype: ${ 'float' if getattr(link, 'modulation', 'bpsk') == 'bpsk' else 'complex' }
  vlen: ${ link.users }

templates:
  imports: from gnuradio import mud
  make: |-
    mud.spreader(${link})

documentation: |-
  Multiplies each user's symbols by its code, at unit energy. The users stay apart, one in each
  element of the vector; the Multipath Channel sums them.

file_format: 1
