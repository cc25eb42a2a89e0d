# What `weaksep init --audio` starts from.
corpus:
  name: recordings
  audio: recordings

training:
  max_steps: 2000
  max_minutes: 15
  balanced: true
  prefer_few_tags: 2

separators:
  remix:
    learns_from: frame_labels # a tag counts as an event that lasts as long as its recording
    network: {name: compact}
    objective: {name: remix}
    background: true
