id: mud_encoder
label: Convolutional Encoder
category: '[Multiuser Detection]/Coding'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: mud_link_0
  hide: part

inputs:
- label: bits
  dtype: byte
  vlen: ${ link.users }

outputs:
- label: symbols
  dtype: float
  vlen: ${ link.users }

templates:
  imports: from gnuradio import mud
  make: |-
    mud.encoder(${link})

documentation: |-
  Encodes and punctures each user's bits with the link's code, a block at a time. A code bit 0
  comes out as +1. The Interleaver follows.

file_format: 1
