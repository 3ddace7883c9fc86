id: mud_spa_df
label: SPA-DF
category: '[Multiuser Detection]/Detection'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: mud_link_0
  hide: part
- id: branches
  label: Branches
  dtype: raw
  default: '4'
- id: arbitration
  label: Arbitration
  dtype: enum
  default: joint
  options: [joint, nearest]
  option_labels: [Joint, Nearest]
- id: order
  label: Order
  dtype: enum
  default: power
  options: [power, sinr]
  option_labels: [By power, By SINR]
  hide: part
- id: adaptive
  label: Adaptive
  dtype: bool
  default: 'False'
  hide: ${ 'part' if arbitration == 'joint' else 'all' }
- id: report
  label: Winner Port
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- label: linear
  dtype: ${ 'float' if getattr(link, 'modulation', 'bpsk') == 'bpsk' else 'complex' }
  vlen: ${ link.users }

outputs:
- label: soft
  dtype: ${ 'float' if getattr(link, 'modulation', 'bpsk') == 'bpsk' else 'complex' }
  vlen: ${ link.users }
- label: winner
  dtype: ${ 'float' if getattr(link, 'modulation', 'bpsk') == 'bpsk' else 'complex' }
  vlen: ${ link.users }
  optional: true
  hide: ${ report == 'False' }

asserts:
- ${ link.users <= 8 if branches == 'all' else branches in range(1, 1025) }

templates:
  imports: from gnuradio import mud
  make: |-
    mud.spa_df(${link}, branches=${branches}, arbitration='${arbitration}', order='${order}',
        adaptive=${adaptive if arbitration == 'joint' else 'False'})
  callbacks:
  - set_branches(${branches})
  - set_arbitration('${arbitration}')

documentation: |-
  Successive decision feedback in several orders at once, then arbitration among them. One branch
  is the S-DF. It follows the MMSE Feedforward.

  Branches: orders of cancellation to try, from 1 to 1024, or 'all' (with the quotes) for every
  order of up to 8 users.
  Arbitration: Joint picks the most likely branch for each symbol interval; Nearest picks for each
  user the output nearest to its own decision.
  Order: of the first branch, from which the others are shifted. By SINR takes next the user with
  the least error.
  Adaptive: tries the branches on a symbol interval only until enough of them agree, so that many
  cost little.
  Winner Port: gives the branch, counted from 0, that each soft symbol came from.

file_format: 1
