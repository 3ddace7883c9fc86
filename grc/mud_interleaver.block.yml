id: mud_interleaver
label: Interleaver
category: '[Multiuser Detection]/Coding'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: mud_link_0
  hide: part
- id: inverse
  label: Direction
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: [Interleave, Deinterleave]

inputs:
- label: in
  dtype: float
  vlen: ${ link.users }

outputs:
- label: out
  dtype: float
  vlen: ${ link.users }

templates:
  imports: from gnuradio import mud
  make: |-
    mud.interleaver(${link}, inverse=${inverse})

documentation: |-
  Puts each user's code block through that user's own S-random interleaver, or back. The link's
  seed fixes them.

file_format: 1
