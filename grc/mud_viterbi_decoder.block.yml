id: mud_viterbi_decoder
label: Viterbi Decoder
category: '[Multiuser Detection]/Coding'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: mud_link_0
  hide: part
- id: metric
  label: Metric
  dtype: enum
  default: soft
  options: [soft, hamming]
  option_labels: [Soft, Hamming]

inputs:
- label: soft
  dtype: float
  vlen: ${ link.users }

outputs:
- label: bits
  dtype: byte
  vlen: ${ link.users }

templates:
  imports: from gnuradio import mud
  make: |-
    mud.viterbi_decoder(${link}, metric='${metric}')

documentation: |-
  Finds each user's most likely code word, from deinterleaved soft symbols or LLRs at any scale.
  With a link of one user, its ports are plain streams.

  Metric: Hamming, the paper's, uses only the signs.

file_format: 1
