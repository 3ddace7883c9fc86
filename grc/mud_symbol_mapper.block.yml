id: mud_symbol_mapper
label: Symbol Mapper
category: '[Multiuser Detection]/Coding'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: mud_link_0
  hide: part

inputs:
- label: code bits
  dtype: float
  vlen: ${ link.users }

outputs:
- label: symbols
  dtype: ${ 'float' if getattr(link, 'modulation', 'bpsk') == 'bpsk' else 'complex' }
  vlen: ${ link.users }

templates:
  imports: from gnuradio import mud
  make: |-
    mud.symbol_mapper(${link})

documentation: |-
  Turns each CDMA user's interleaved code bits into QPSK or 16-QAM symbols, as the Link's Modulation
  says. It goes between the Interleaver and the Simulated Uplink. Under BPSK it changes nothing.
  The Burst Modulator does not need it.

file_format: 1
