id: mud_packet_framer
label: Packet Framer
category: '[Multiuser Detection]/Transmitter'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: mud_link_0
  hide: part
- id: user
  label: Default User
  dtype: int
  default: '0'
  hide: part

inputs:
- domain: message
  id: packets

outputs:
- label: bits
  dtype: byte
  vlen: ${ link.users }

asserts:
- ${ 0 <= user < link.users }

templates:
  imports: from gnuradio import mud
  make: |-
    mud.packet_framer(${link}, user=${user})

documentation: |-
  Gathers PDUs into slots, each user's oldest in each, and adds length and CRC. PDUs that come
  within 2 ms of each other share a slot. The Convolutional Encoder, the Interleaver and the Burst
  Modulator follow.

  Default User: sends the PDUs whose metadata has no 'user'.

file_format: 1
