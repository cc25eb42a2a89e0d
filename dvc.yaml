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
        - sepmodels/losses.py
        - sepmodels/metrics.py
        - sepmodels/objectives/tagging.py
      params: [seed, stft, training, "taggers.${key}"]
      outs:
        - outputs/taggers/${key}
      metrics:
        - outputs/metrics/pretrain-${key}.json

  train:
    foreach: ${separators}
    do:
      cmd: weaksep stage train ${key}
      deps:
        - outputs/audio
        - outputs/${item.learns_from}
        - stages/train.py
        - stages/training
        - stages/dataset
        - sepmodels/separator.py
        - sepmodels/networks/${item.network.name}.py
        - sepmodels/objectives
        - sepmodels/tagger.py
        - sepmodels/taggers
        - sepmodels/stft.py
        - sepmodels/augment.py
        - sepmodels/losses.py
        - sepmodels/metrics.py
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
        - stages/evaluate
        - stages/dataset
        - sepmodels/separator.py
        - sepmodels/networks/${item.network.name}.py
        - sepmodels/stft.py
        - sepmodels/streaming.py
        - sepmodels/metrics.py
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
