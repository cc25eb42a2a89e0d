# The shipped esc10: the ten ESC-10 classes from clip tags alone. ESC-10 is found under WEAKSEP_DATA, or downloaded.
corpus:
  name: esc10
  folds: {train: [1, 2, 3, 4], test: [5], validation_share: 0.08}

synthesize:
  scenes: {train: 5000, validation: 200, test: 300}
  mean_events: 3.0

training:
  max_steps: 4000
  max_minutes: 15
  validate_every_steps: 1000
  prefer_few_tags: 3

separators:
  remix:
    learns_from: clip_labels
    network: {name: compact}
    objective: {name: remix}
