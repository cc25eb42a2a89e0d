# The shipped everyday: ESC-50's fifty classes and speech over a background, from event times alone.
# Both corpora are found under WEAKSEP_DATA. ESC-50 is licensed CC BY-NC, and so are the weights that this makes.
audio: {clip_seconds: 10.0}

corpus:
  name: esc50
  speech: true
  folds: {train: [1, 2, 3, 4], test: [5], validation_share: 0.1}

synthesize:
  scenes: {train: 12000, validation: 600, test: 200}
  mean_events: 2.0
  event_seconds: [2.0, 5.0]
  event_lufs: [-35, -20]
  background_lufs: [-55, -35]
  made_up_backgrounds: 200
  made_up_rooms: 300

training:
  max_steps: 40000
  max_minutes: 165
  devices: 2
  batch_size: 16
  learning_rate: 0.006
  weight_decay: 0.1
  validate_every_steps: 100000 # once, at the end
  validation_clips: 600
  checkpoint_minutes: 5
  prefer_few_tags: 2

separators:
  everyday:
    learns_from: frame_labels
    network:
      name: spotter
      widths: [24, 48, 96, 160]
      recurrent_units: 128
      dropout: 0.2
      ensemble_size: 1
      look_alikes: share
      inverse_temperature: 0.55
    objective:
      name: sift
      window_seconds: 2.5
      stationary_classes: []
      class_odds: {speech: 7, background: 0.25}
      level_db: [-2, 20]
      recoloured_share: 0.6
      whole_calls: true
    background: true
