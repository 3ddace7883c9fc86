id: mud_transmitter
label: Multiuser Transmitter (CDMA)
category: '[Multiuser Detection]'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: mud_link_0
  hide: part
- id: level
  label: Level
  dtype: real
  default: '0.2'
- id: user
  label: Default User
  dtype: int
  default: '0'
  hide: part
- id: gap_chips
  label: Gap (chips)
  dtype: int
  default: '0'
  hide: part

inputs:
- domain: message
  id: packets

outputs:
- label: samples
  dtype: complex

asserts:
- ${ 0 <= user < link.users }
- ${ level >= 0 }
- ${ 0 <= gap_chips <= 2**22 }

templates:
  imports: from gnuradio import mud
  make: |-
    mud.transmitter(${link}, user=${user}, level=${level}, gap_chips=${gap_chips})
  callbacks:
  - set_level(${level})

documentation: |-
  The whole transmitter, for one user or many: PDUs in, bursts out at the link's sample rate. It
  sends nothing between slots, and each starts with a packet_len tag, which radio sinks can take
  as their length tag. A PDU's tx_time becomes a tag there too. At most 65,536 PDUs wait for a
  user; further ones are dropped, and the log says so.

  Level: RMS of the samples when all the link's users send.
  Default User: sends the PDUs whose metadata has no 'user'.
  Gap: silence after each slot.

file_format: 1
