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
- label: second
  dtype: complex
  optional: true
  hide: ${ link.oversampling == 1 }

outputs:
- label: samples
  dtype: complex

templates:
  imports: from gnuradio import mud
  make: |-
    mud.pulse_shaper(${link})

documentation: |-
  Gives each chip the link's pulse at unit energy, and raises the rate to the link's samples a
  chip. At the end of a stream the last pulse is sent whole. Under the link's Oversampling, the
  second port takes a Multipath Channel's second values; a transmitter leaves it open.

file_format: 1
