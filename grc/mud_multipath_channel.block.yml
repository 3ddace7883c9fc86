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
  options: [real, complex, rayleigh, given]
  option_labels: [Random real, Random complex, Rayleigh fading, My own]
- id: channels
  label: Channels
  dtype: raw
  default: 'None'
  hide: ${ 'none' if profile == 'given' else 'all' }
- id: doppler
  label: Doppler (fd*T)
  dtype: real
  default: '1e-4'
  hide: ${ 'none' if profile == 'rayleigh' else 'all' }
- id: amplitudes
  label: Amplitudes
  dtype: real_vector
  default: '[1]'
  hide: part
- id: separate_radios
  label: Separate Radios
  dtype: bool
  default: 'False'
  hide: ${ 'none' if separate_radios else 'part' }
- id: clock_error_ppm
  label: Clock Error (ppm)
  dtype: real
  default: '0'
  hide: ${ 'none' if separate_radios else 'all' }
- id: seed
  label: Seed
  dtype: int
  default: '1'
  hide: part

inputs:
- label: users
  dtype: ${ 'float' if getattr(link, 'modulation', 'bpsk') == 'bpsk' else 'complex' }
  vlen: ${ link.users }

outputs:
- label: sum
  dtype: complex
  multiplicity: ${ link.chip_ports }

asserts:
- ${ len(amplitudes) in (1, link.users) }
- ${ min(amplitudes) >= 0 }
- ${ 0 <= doppler <= 0.1 }
- ${ 0 <= clock_error_ppm <= 1000 }
- ${ not (separate_radios and clock_error_ppm) or link.max_delay > 0 }
- ${ profile != 'given' or [len(taps) for taps in channels] == [link.paths] * link.users }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import mud
  make: |-
    mud.multipath_channel(${link}, profile='${profile}',
        doppler=${doppler if profile == 'rayleigh' else 0}, separate_radios=${separate_radios},
        clock_error_ppm=${clock_error_ppm if separate_radios else 0},
        channels=${channels if profile == 'given' else 'None'}, amplitudes=${amplitudes}, seed=${seed})

documentation: |-
  Sums the users' chips through chip-spaced multipath channels. It draws new taps at each
  mud_frame tag, and states them in a mud_channel tag.

  Taps: real ones are uniform on [-1, 1], as in the paper, and complex ones Gaussian; each user's
  are scaled to unit energy. Your own are a row of taps for each user.
  Doppler: the greatest shift, in cycles a symbol. The taps hold for a symbol.
  Amplitudes: one for all users, or one for each.
  Separate Radios: each user has its own delay and carrier offset, within the link's Max Delay and
  Max Offset. The receiver then needs Knowledge Known.
  Clock Error: the most that a user's clock is off. Its arrival then drifts, and turns back at
  either end of Max Delay.

file_format: 1
