id: mud_ber_counter
label: BER Counter
category: '[Multiuser Detection]/Tools'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: mud_link_0
  hide: part
- id: data
  label: Data
  dtype: enum
  default: symbols
  options: [symbols, bits]
  option_labels: [Symbols, Bits]
  option_attributes:
    dtype: [float, byte]
  hide: part
- id: memory
  label: Memory
  dtype: int
  default: '10000'
  hide: part

inputs:
- label: sent
  dtype: ${ data.dtype if data == 'bits' or getattr(link, 'modulation', 'bpsk') == 'bpsk' else 'complex' }
  vlen: ${ link.users }
- label: received
  dtype: ${ data.dtype if data == 'bits' or getattr(link, 'modulation', 'bpsk') == 'bpsk' else 'complex' }
  vlen: ${ link.users }

outputs:
- label: all
  dtype: float
  optional: true
- label: each
  dtype: float
  vlen: ${ link.users }
  optional: true

asserts:
- ${ memory >= 0 }

templates:
  imports: from gnuradio import mud
  make: |-
    mud.ber_counter(${link}, data='${data}', memory=${memory})

documentation: |-
  Counts each user's errors. The outputs give the recent bit error rate of all users and of each;
  the second works only if the first is connected. In Python, errors(), bits_per_user() and ber()
  give the totals, and reset() clears them.

  Memory: items over which the outputs average; 0 for all so far.

file_format: 1
