# Kong 2023 at a size for two cores: 10 s scenes of ESC-10 under AudioSet's class ids, with clip tags only.
audio: {clip_seconds: 10.0}

corpus:
  name: esc10
  audioset_ids: true

synthesize:
  scenes: {train: 1500, validation: 150, test: 100}
  mean_events: 2.5
  event_seconds: [1.5, 5.0]

taggers:
  panns:
    learns_from: clip_labels
    network: {name: cnn6, width: 0.25, head: linear_softmax, dropout: 0.0}
    log_mel: {window_samples: 1024, hop_samples: 512, floor_db: -50.0}
    mixup_alpha: 0.1
    training: {max_steps: 1200, max_minutes: 8, batch_size: 8, balanced: true, validate_every_steps: 500}

anchors:
  mined: {tagger: panns, seconds: 2.0}

separators:
  query:
    learns_from: anchors/mined
    network: {name: compact}
    objective: {name: query, condition: embedding, averaged_share: 0.5, augment: {}}
    training: {max_steps: 1500, max_minutes: 16, batch_size: 10, validate_every_steps: 500}

evaluate:
  pairs_per_class: 100
