# The hardest case of Table XI in Pishdadian 2020: clip labels at λ = 10, where hardly a scene holds one class alone.
# It is tested at λ = 5 and 10, and takes up to an hour on two cores.
corpus:
  name: urbansound8k
  folds: {train: [1, 2, 3], test: [10]}

synthesize:
  scenes: {train: 24000, validation: 3000, test: 300} # few have the disjoint tags that validation needs
  mean_events: 10.0

training:
  max_steps: 14000
  max_minutes: 60
  prefer_few_tags: 3
  validate_every_steps: 3500

separators:
  remix_clip:
    learns_from: clip_labels
    network: {name: compact}
    objective: {name: remix, augment: {speed_semitones: 4.0, eq_db: 8.0, noise_share: 0.3}}

evaluate:
  mean_events: [5, 10]
