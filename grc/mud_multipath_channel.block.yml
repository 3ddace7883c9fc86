id: mud_multipath_channel
label: Multipath Channel
category: '[Multiuser Detection]/Simulation'
flags: [python]

parameters:
- id: link
  label: Link
  dtype: raw
  default: mud_link_0
  hide: part
- id: profile
  label: Taps
  dtype: enum
  default: real
  options: [real, complex, given]
  option_labels: [Random real, Random complex, My own]
- id: channels
  label: Channels
  dtype: raw
  default: 'None'
  hide: ${ 'none' if profile == 'given' else 'all' }
- id: amplitudes
  label: Amplitudes
  dtype: real_vector
  default: '[1]'
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '1'
  hide: part

inputs:
- label: users
  dtype: float
  vlen: ${ link.users }

outputs:
- label: sum
  dtype: complex

asserts:
- ${ len(amplitudes) in (1, link.users) }
- ${ min(amplitudes) >= 0 }
- ${ profile != 'given' or [len(taps) for taps in channels] == [link.paths] * link.users }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import mud
  make: |-
    mud.multipath_channel(${link}, profile='${profile}',
        channels=${channels if profile == 'given' else 'None'}, amplitudes=${amplitudes}, seed=${seed})

documentation: |-
  Sums the users' chips through chip-spaced multipath channels. It draws new taps at each
  mud_frame tag, and states them in a mud_channel tag.

  Taps: real ones are uniform on [-1, 1], as in the paper, and complex ones Gaussian; each user's
  are scaled to unit energy. Your own are a row of taps for each user.
  Amplitudes: one for all users, or one for each.

file_format: 1
