id: mud_detector
label: Multiuser Detector (CDMA)
category: '[Multiuser Detection]/Detection'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: mud_link_0
  hide: part
- id: detector
  label: Detector
  dtype: enum
  default: ispaspa-df
  options: [matched-filter, linear, s-df, p-df, iss-df, isp-df, spa-df, ispas-df, ispap-df, ispaspa-df, near-ml]
  option_labels: [Matched filter, Linear MMSE, S-DF, P-DF, ISS-DF, ISP-DF, SPA-DF, ISPAS-DF, ISPAP-DF, ISPASPA-DF, Near ML]
- id: branches
  label: Branches
  dtype: raw
  default: '4'
  hide: ${ 'none' if 'spa' in detector else 'all' }
- id: arbitration
  label: Arbitration
  dtype: enum
  default: joint
  options: [joint, nearest]
  option_labels: [Joint, Nearest]
  hide: ${ 'none' if 'spa' in detector else 'all' }
- id: knowledge
  label: Knowledge
  dtype: enum
  default: known
  options: [known, pilots, averages, rls, nlms]
  option_labels: [Known channel, Pilots, Sample averages, RLS, NLMS]
- id: channels
  label: Channels
  dtype: raw
  default: 'None'
  hide: ${ 'part' if knowledge == 'known' else 'all' }
- id: noise_variance
  label: Noise Variance
  dtype: raw
  default: 'None'
  hide: ${ 'part' if knowledge == 'known' else 'all' }
- id: filter
  label: Filter
  dtype: enum
  default: widely-linear
  options: [widely-linear, strictly-linear]
  option_labels: [Widely linear, Strictly linear]
  hide: ${ 'part' if detector != 'matched-filter' else 'all' }
- id: update_interval
  label: Update Interval
  dtype: int
  default: '32'
  hide: ${ 'part' if knowledge in ('averages', 'rls', 'nlms') else 'all' }
- id: forgetting
  label: Forgetting
  dtype: real
  default: '0.994'
  hide: ${ 'none' if knowledge == 'rls' else 'all' }
- id: reduction
  label: Reduced Rank
  dtype: enum
  default: none
  options: [none, multistage, interpolated]
  option_labels: ['No', Multistage Wiener, Interpolated FIR]
  hide: ${ 'part' if knowledge == 'averages' else 'all' }
- id: rank
  label: Rank
  dtype: int
  default: '4'
  hide: ${ 'none' if knowledge == 'averages' and reduction != 'none' else 'all' }
- id: step_size
  label: Step Size
  dtype: real
  default: '0.1'
  hide: ${ 'none' if knowledge == 'nlms' else 'all' }

inputs:
- label: chips
  dtype: complex
  multiplicity: ${ link.chip_ports }

outputs:
- label: soft
  dtype: ${ 'float' if getattr(link, 'modulation', 'bpsk') == 'bpsk' else 'complex' }
  vlen: ${ link.users }

asserts:
- ${ knowledge == 'known' or link.pilots > 0 }
- ${ knowledge != 'known' or noise_variance is None or noise_variance >= 0 }
- ${ knowledge != 'known' or channels is None or [len(taps) for taps in channels] == [link.paths] * link.users }
- ${ link.users <= 8 if branches == 'all' else branches in range(1, 1025) }
- ${ 1 <= update_interval <= 8192 }
- ${ 0.5 <= forgetting <= 1 }
- ${ rank >= 1 }
- ${ 0 < step_size <= 1 }
- ${ knowledge in ('known', 'pilots') or not link.long_codes }

templates:
  imports: from gnuradio import mud
  make: |-
    mud.detector(${link}, '${detector}', branches=${branches}, arbitration='${arbitration}',
        knowledge='${knowledge}', channels=${channels if knowledge == 'known' else 'None'},
        noise_variance=${noise_variance if knowledge == 'known' else 'None'},
        filter='${filter}', update_interval=${update_interval}, forgetting=${forgetting},
        reduction='${reduction}', rank=${rank}, step_size=${step_size})
  callbacks:
  - set_channels(${channels if knowledge == 'known' else 'None'})
  - set_noise_variance(${noise_variance if knowledge == 'known' else 'None'})

documentation: |-
  A whole detector, made of the MMSE Feedforward, SPA-DF and Iterative Stage blocks. The sign of
  each soft symbol is the decision.

  Branches: orders of cancellation to try, from 1 to 1024, or 'all' (with the quotes) for every
  order of up to 8 users.
  Arbitration: Joint picks the most likely branch for each symbol interval; Nearest picks for each
  user the output nearest to its own decision.
  Knowledge: Known takes the channels (a row of taps for each user) and the noise variance of a
  chip from the parameters, or from tags where those are None. Pilots estimates both from each
  frame's pilots. Sample averages, RLS and NLMS need no codes: they train on the pilots and then
  learn from decisions, with a new design every Update Interval symbols. The averages want some
  hundreds of pilots, or a reduced rank, and also suppress users that the link does not list. RLS
  and NLMS follow fading.
  Filter: widely linear uses that BPSK is real, and is the better; strictly linear is the paper's.

file_format: 1
