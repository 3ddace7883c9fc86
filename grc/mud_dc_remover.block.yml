id: mud_dc_remover
label: DC Remover
category: '[Multiuser Detection]/Radio'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: mud_link_0
  hide: part

inputs:
- dtype: complex

outputs:
- dtype: complex

templates:
  imports: from gnuradio import mud
  make: |-
    mud.dc_remover(${link})

documentation: |-
  Removes a radio's DC offset, with no delay and no time to settle. NaN and infinity come out as
  zero, and exact zeros stay so.

file_format: 1
