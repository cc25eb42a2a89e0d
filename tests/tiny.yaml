# A recipe that goes through every stage in seconds.
audio: {clip_seconds: 1.0}
corpus: {clips_per_class: 5}
synthesize:
  scenes: {train: 16, validation: 12, test: 6}
  mean_events: 2.0
training: {max_steps: 3, batch_size: 2}
taggers:
  frame: {learns_from: frame_labels, network: {name: crnn}}
separators:
  remix: {learns_from: clip_labels, network: {name: compact}, objective: {name: remix}}
  critic: {learns_from: taggers/frame, network: {name: compact}, objective: {name: critic}}
evaluate: {examples: 1, pairs: 4, pairs_per_class: 1, bootstrap_resamples: 20}
