id: mud_soft_to_llr
label: Soft Symbols to LLRs
category: '[Multiuser Detection]/Coding'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: mud_link_0
  hide: part

inputs:
- label: soft
  dtype: ${ 'float' if getattr(link, 'modulation', 'bpsk') == 'bpsk' else 'complex' }
  vlen: ${ link.users }

outputs:
- label: LLRs
  dtype: float
  vlen: ${ link.users }

templates:
  imports: from gnuradio import mud
  make: |-
    mud.soft_to_llr(${link})

documentation: |-
  Turns a detector's soft symbols into log-likelihood ratios, positive for a 0. It estimates each
  user's amplitude and noise variance over each code block, from the soft symbols alone.

file_format: 1
