# The ablation of sift, for `weaksep sweep sift-ablation` in a workspace of your own recordings. Each point switches one
# part off. `python -m benchmarks.suite OUT --ablation` runs the same points over several collections with true stems.

sift-ablation:
  set:
    - "training.max_steps=800"
    - "training.max_minutes=null"
    - >-
      separators.sift.objective={name: sift},
      {name: sift, pseudo_labels: {ramp_up: [1, 1]}},
      {name: sift, pseudo_labels: {gate_share: 0}},
      {name: sift, pseudo_labels: {purity_exponent: 0}},
      {name: sift, pseudo_labels: {clean_snr: 1}},
      {name: sift, bank: {instance_exponent: 0}},
      {name: sift, bank: {typicality_exponent: 0}},
      {name: sift, bank: {crowding_exponent: 0}},
      {name: sift, pitch_semitones: 0, tempo: 0, eq_db: 0},
      {name: sift, augment: {least_strength: 1}},
      {name: sift, augment: {contrast: 0, rough_share: 0, reverberant_share: 0}},
      {name: sift, mixing: {distractor_odds: 0, real_distractor_odds: 0}},
      {name: sift, mixing: {two_backgrounds_share: 0}},
      {name: sift, losses: {real_tags: 0}},
      {name: sift, si_sdr_weight: 0}
