id: mud_iterative_stage
label: Iterative Stage
category: '[Multiuser Detection]/Detection'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: mud_link_0
  hide: part
- id: cancellation
  label: Cancellation
  dtype: enum
  default: spa
  options: [spa, s, p]
  option_labels: [Arbitrated (SPA), Successive (S), Parallel (P)]
- id: branches
  label: Branches
  dtype: raw
  default: '4'
  hide: ${ 'none' if cancellation == 'spa' else 'all' }
- id: arbitration
  label: Arbitration
  dtype: enum
  default: joint
  options: [joint, nearest]
  option_labels: [Joint, Nearest]
  hide: ${ 'none' if cancellation == 'spa' else 'all' }

inputs:
- label: linear
  dtype: ${ 'float' if getattr(link, 'modulation', 'bpsk') == 'bpsk' else 'complex' }
  vlen: ${ link.users }
- label: previous
  dtype: ${ 'float' if getattr(link, 'modulation', 'bpsk') == 'bpsk' else 'complex' }
  vlen: ${ link.users }

outputs:
- label: soft
  dtype: ${ 'float' if getattr(link, 'modulation', 'bpsk') == 'bpsk' else 'complex' }
  vlen: ${ link.users }

asserts:
- ${ link.users <= 8 if branches == 'all' else branches in range(1, 1025) }

templates:
  imports: from gnuradio import mud
  make: |-
    mud.iterative_stage(${link}, cancellation='${cancellation}', branches=${branches},
        arbitration='${arbitration}')
  callbacks:
  - set_branches(${branches})
  - set_arbitration('${arbitration}')

documentation: |-
  Detects each user again with all the others cancelled. Connect linear to the MMSE Feedforward,
  and previous to the stage before; for the P-DF, connect both to the MMSE Feedforward. Stages
  chain to any depth, and each runs its orders the other way from the one before.

  Branches: orders of cancellation to try, from 1 to 1024, or 'all' (with the quotes) for every
  order of up to 8 users.
  Arbitration: Joint picks the most likely branch for each symbol interval; Nearest picks for each
  user the output nearest to its own decision.

file_format: 1
