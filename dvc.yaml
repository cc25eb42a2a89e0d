# The graph. `dvc repro` and `weaksep run` both read it from here.
stages:
  ingest:
    cmd: weaksep stage ingest
    deps:
      - stages/ingest.py
      - stages/corpora
      - stages/labels
      - stages/audio.py
      - stages/dataset
    params: [seed, audio, corpus]
    outs:
      - outputs/corpus

  synthesize:
    cmd: weaksep stage synthesize
    deps:
      - outputs/corpus
      - stages/synthesize
      - stages/audio.py
      - stages/dataset
    params: [seed, synthesize]
    outs:
      - outputs/audio
      - outputs/clip_labels
      - outputs/frame_labels
      - outputs/stems
      - outputs/scenes

  pretrain:
    foreach: ${taggers}
    do:
      cmd: weaksep stage pretrain ${key}
      deps:
        - outputs/audio
        - outputs/${item.learns_from}
        - stages/pretrain.py
        - stages/training
        - stages/dataset
        - sepmodels/tagger.py
        - sepmodels/taggers
        - sepmodels/mel.py
        - sepmodels/stft.py
        - sepmodels/augment.py
        - sepmodels/muon.py
        - sepmodels/losses.py
        - sepmodels/metrics.py
        - sepmodels/objectives/tagging.py
        - sepmodels/detector.py
        - sepmodels/detectors
        - sepmodels/objectives/detecting.py
      params: [seed, stft, training, "taggers.${key}"]
      outs:
        - outputs/taggers/${key}
      metrics:
        - outputs/metrics/pretrain-${key}.json

  mine:
    foreach: ${anchors}
    do:
      cmd: weaksep stage mine ${key}
      deps:
        - outputs/audio
        - outputs/clip_labels
        - outputs/frame_labels # only to report how often anchors hit
        - outputs/taggers/${item.tagger}
        - stages/mine.py
        - stages/dataset
        - sepmodels/anchors.py
        - sepmodels/detector.py
        - sepmodels/detectors
        - sepmodels/mel.py
        - sepmodels/speech_encoder.py
      params: [seed, "anchors.${key}"]
      outs:
        - outputs/anchors/${key}
      metrics:
        - outputs/metrics/mine-${key}.json

  train:
    foreach: ${separators}
    do:
      cmd: weaksep stage train ${key}
      deps:
        - outputs/audio
        - outputs/${item.learns_from}
        - stages/train
        - stages/training
        - stages/dataset
        - sepmodels
      params: [seed, stft, training, "separators.${key}"]
      outs:
        - outputs/models/${key}.safetensors
      plots:
        - outputs/plots/train-${key}.csv: {x: step, y: loss}

  evaluate:
    foreach: ${separators}
    do:
      cmd: weaksep stage evaluate ${key}
      deps:
        - outputs/models/${key}.safetensors
        - outputs/audio
        - outputs/stems
        - outputs/corpus
        - outputs/${item.learns_from}
        - stages/evaluate
        - stages/dataset
        - sepmodels
      params: [seed, evaluate]
      outs:
        - outputs/evaluation/${key}
      plots:
        - outputs/plots/evaluate-${key}.csv: {template: scatter, x: input_si_sdr, y: si_sdri}
      metrics:
        - outputs/metrics/evaluate-${key}.json

  report:
    cmd: weaksep stage report
    deps:
      - outputs/evaluation
      - outputs/metrics
      - stages/report
    params: [separators, taggers]
    outs:
      - outputs/report.html
