# The five UrbanSound8K classes of Pishdadian 2020, from folds 1-3 only, at a size for two cores.
corpus:
  name: urbansound8k
  folds: {train: [1, 2, 3], test: [10]}

synthesize:
  scenes: {train: 12000, validation: 400, test: 300}

training:
  max_steps: 4000
  max_minutes: 15
  validate_every_steps: 1000

separators:
  remix_clip:
    learns_from: clip_labels
    network: {name: compact}
    objective: {name: remix, augment: {speed_semitones: 4.0, eq_db: 8.0, noise_share: 0.3}}
    training: {prefer_few_tags: 3}
  remix_frame:
    learns_from: frame_labels
    network: {name: compact}
    objective: {name: remix, augment: {speed_semitones: 4.0, eq_db: 8.0, noise_share: 0.3}}
    training: {prefer_few_tags: 3}
  strong:
    learns_from: stems
    network: {name: compact}
    objective: {name: strong, augment: {speed_semitones: 4.0, eq_db: 8.0, noise_share: 0.3}}
