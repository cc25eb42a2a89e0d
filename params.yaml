# Every setting of the pipeline. The manual's docs/settings.md lists the keys that are left at their defaults here.

seed: 0

audio:
  rate_hz: 16000 # the working rate; models hear up to half of it
  clip_seconds: 4.0

corpus:
  name: demo # synthetic sounds made from the seed; recipes choose real corpora

synthesize:
  engine: native # or scaper
  scenes: {train: 1000, validation: 200, test: 100}
  mean_events: 5.0 # the Poisson rate, before scenes without events are ruled out
  event_seconds: [0.5, 4.0]
  event_lufs: [-30.0, -25.0]
  backgrounds: [] # files or folders of sounds to lay under the scenes
  impulse_responses: [] # files or folders

stft:
  window_samples: 512
  hop_samples: 256

# For every tagger and separator. An entry overrides any of these under a `training` key of its own.
training:
  max_steps: 250
  max_minutes: null # training ends at whichever limit comes first
  batch_size: 6
  optimizer: muon # or adam
  learning_rate: 0.008
  weight_decay: 0.2
  precision: auto # bfloat16 where the hardware has it

taggers:
  frame:
    learns_from: frame_labels # or clip_labels
    network: {name: crnn} # or rnn
  panns:
    learns_from: clip_labels
    network: {name: cnn6, width: 0.25, head: linear_softmax, dropout: 0.0} # or cnn10, cnn14; or {name: htsat}
    log_mel: {window_samples: 512, hop_samples: 256, floor_db: -50.0}
    mixup_alpha: 0.1

# Where each tag most likely sounds, by one of the taggers.
anchors:
  mined: {tagger: panns, seconds: 1.0}

# A method is a network, an objective, and the one thing that it may learn from.
separators:
  strong:
    learns_from: stems
    network: {name: compact} # or {name: blstm, masks: softmax}
    objective: {name: strong}
    training: {max_steps: 150}
  remix:
    learns_from: frame_labels # or clip_labels
    network: {name: compact}
    objective: {name: remix}
    training: {max_steps: 300, prefer_few_tags: 3}
  critic:
    learns_from: taggers/frame # that tagger, and the labels that it learned from
    network: {name: compact}
    objective: {name: critic, mixture_loss: log, alpha: 12.5, evenness: 0.1}
    training: {max_steps: 80}
  query:
    learns_from: anchors/mined
    network: {name: compact} # or resunet30, resunet60, unet, convtasnet, open_unmix
    objective: {name: query, condition: soft}
    training: {max_steps: 300, batch_size: 10}

evaluate:
  examples: 3 # scenes to look at and listen to in the report
  pairs: 100 # sums of two test clips, for the score that needs no stems
  pairs_per_class: 30 # for query separators
  bootstrap_resamples: 1000
