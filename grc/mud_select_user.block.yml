id: mud_select_user
label: Select User
category: '[Multiuser Detection]/Tools'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: mud_link_0
  hide: part
- id: user
  label: User
  dtype: int
  default: '0'
- id: data
  label: Data
  dtype: enum
  default: symbols
  options: [symbols, bits]
  option_labels: [Symbols, Bits]
  option_attributes:
    dtype: [float, byte]
  hide: part

inputs:
- label: all
  dtype: ${ data.dtype if data == 'bits' or getattr(link, 'modulation', 'bpsk') == 'bpsk' else 'complex' }
  vlen: ${ link.users }

outputs:
- label: one
  dtype: ${ data.dtype if data == 'bits' or getattr(link, 'modulation', 'bpsk') == 'bpsk' else 'complex' }

asserts:
- ${ 0 <= user < link.users }

templates:
  imports: from gnuradio import mud
  make: |-
    mud.select_user(${link}, user=${user}, data='${data}')
  callbacks:
  - set_user(${user})

documentation: |-
  Picks one user's stream, without its tags, for stock sinks.

  User: counts from 0, and may change while running.

file_format: 1
