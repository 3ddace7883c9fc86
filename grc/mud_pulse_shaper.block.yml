id: mud_pulse_shaper
label: Pulse Shaper
category: '[Multiuser Detection]/Transmitter'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: mud_link_0
  hide: part

inputs:
- label: chips
  dtype: complex

outputs:
- label: samples
  dtype: complex

templates:
  imports: from gnuradio import mud
  make: |-
    mud.pulse_shaper(${link})

documentation: |-
  Gives each chip the link's pulse at unit energy, and raises the rate to the link's samples a
  chip. At the end of a stream the last pulse is sent whole.

file_format: 1
