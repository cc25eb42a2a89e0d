# urban5 over rain and helicopters that nobody labelled, with and without an output for them.
# Give the two ESC-10 folders with -S 'synthesize.backgrounds=[RAIN, HELICOPTER]'.
corpus:
  name: urbansound8k
  folds: {train: [1, 2, 3], test: [10]}

synthesize:
  scenes: {train: 2500, validation: 300, test: 200}
  background_lufs: [-35.0, -30.0]

training:
  max_steps: 900
  prefer_few_tags: 2
  validate_every_steps: 300

separators:
  without_background:
    learns_from: frame_labels
    network: {name: compact}
    objective: {name: remix}
  with_background:
    learns_from: frame_labels
    network: {name: compact}
    objective: {name: remix}
    background: true
