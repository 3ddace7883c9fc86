id: mud_random_starts
label: Random Starts
category: '[Multiuser Detection]/Simulation'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: mud_link_0
  hide: part
- id: mean_gap
  label: Mean Gap (s)
  dtype: real
  default: '0.05'
- id: seed
  label: Seed
  dtype: int
  default: '1'

inputs:
- label: bursts
  dtype: complex

outputs:
- label: samples
  dtype: complex

asserts:
- ${ mean_gap > 0 }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import mud
  make: |-
    mud.random_starts(${link}, mean_gap=${mean_gap}, seed=${seed})

documentation: |-
  Puts a silence of random length before each burst of a Transmitter, which it finds by the
  packet_len tag. A Transmitter sends no samples between its bursts, so without this block a stock
  Add would line up the bursts of several. The Add moves on only while every Transmitter has PDUs
  to send.

  Mean Gap: the silences are exponentially distributed.
  Seed: give each Transmitter its own, or they all wait equally long.

file_format: 1
