id: mud_chip_matched_filter
label: Chip Matched Filter
category: '[Multiuser Detection]/Detection'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: mud_link_0
  hide: part

inputs:
- label: samples
  dtype: complex

outputs:
- label: chips
  dtype: complex
  multiplicity: ${ link.oversampling }

templates:
  imports: from gnuradio import mud
  make: |-
    mud.chip_matched_filter(${link})

documentation: |-
  Correlates with the link's pulse once a chip. It undoes the Pulse Shaper with no delay, and
  recovers no timing: chip 0 is the pulse that starts at sample 0. Under the link's Oversampling, a
  second port has each chip's second value.

file_format: 1
