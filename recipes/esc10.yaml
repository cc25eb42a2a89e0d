# The ten ESC-10 classes, found under WEAKSEP_DATA or downloaded, at a size for two cores.
corpus:
  name: esc10

synthesize:
  scenes: {train: 4000, validation: 300, test: 300}
  mean_events: 3.0

training:
  max_steps: 2500
  max_minutes: 15
  validate_every_steps: 500

separators:
  remix:
    learns_from: clip_labels
    network: {name: compact}
    objective: {name: remix}
