id: mud_random_source
label: Random Users
category: '[Multiuser Detection]/Simulation'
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
- id: count
  label: Count
  dtype: int
  default: '0'
  hide: ${ 'none' if count else 'part' }
- id: seed
  label: Seed
  dtype: int
  default: '1'
  hide: part

outputs:
- label: out
  dtype: ${ data.dtype if data == 'bits' or getattr(link, 'modulation', 'bpsk') == 'bpsk' else 'complex' }
  vlen: ${ link.users }

asserts:
- ${ count >= 0 }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import mud
  make: |-
    mud.random_source(${link}, count=${count}, seed=${seed}, data='${data}')

documentation: |-
  Seeded data for all users: a vector an item, of symbols +1 and -1 or of bits 0 and 1.

  Count: items to send; 0 for no end.

file_format: 1
