# The papers' ablation tables, for `weaksep sweep NAME`. Each line under `set` reads as after -S.

pishdadian-table-7: # Training strategies
  recipe: pishdadian-urbansound8k
  set:
    - "~separators.strong"
    - "~separators.critic_clip"
    - "~taggers.clip"
    - "taggers.frame.network={name: rnn},{name: crnn, widths: [32, 64, 128], units: 100, strided: false}"
    - "separators.critic_frame.objective.strategy=joint,fine_tune,fixed"

pishdadian-table-8: # The weight of the mixture loss
  recipe: pishdadian-urbansound8k
  set:
    - "~separators.strong"
    - "~separators.critic_clip"
    - "~taggers.clip"
    - "taggers.frame.network={name: rnn},{name: crnn, widths: [32, 64, 128], units: 100, strided: false}"
    - "separators.critic_frame.objective.alpha=0,10,100,1000,10000"

pishdadian-table-9: # Mel bands, and linear frequencies
  recipe: pishdadian-urbansound8k
  set:
    - "~separators.strong"
    - "~separators.critic_clip"
    - "~taggers.clip"
    - "taggers.frame.network={name: rnn},{name: crnn, widths: [32, 64, 128], units: 100, strided: false}"
    - "taggers.frame.network.mel_bands=10,20,30,40,56,null"

pishdadian-table-10: # Window sizes
  recipe: pishdadian-urbansound8k
  set:
    - "~separators.strong"
    - "~separators.critic_clip"
    - "~taggers.clip"
    - "stft={window_samples: 128, hop_samples: 32},{window_samples: 256, hop_samples: 64},{window_samples: 512, hop_samples: 128},{window_samples: 1024, hop_samples: 256}"

pishdadian-table-11: # Density and class weights, each tested at both densities
  recipe: pishdadian-urbansound8k
  set:
    - "synthesize.mean_events=5,10"
    - "evaluate.mean_events=[5, 10]"
    - "separators.*.objective.class_weights=true,false"
    - "separators.critic_clip.objective.class_weights=false"

kong-table-2-released: # Query nets, from the released weights of PANNs after `weaksep import`
  recipe: uss-audioset
  set:
    - "anchors.mined.query_net.path=Cnn6.safetensors,Cnn10.safetensors,Cnn14.safetensors"

kong-table-2: # Query nets that are trained here, since the released HTS-AT cannot be imported
  recipe: uss-audioset
  set:
    - "~taggers.cnn14.weights"
    - "~anchors.mined.query_net"
    - "taggers.cnn14.network.name=cnn6,cnn10,cnn14,htsat"

kong-table-3: # Conditions
  recipe: uss-audioset
  set:
    - "separators.resunet30.objective.condition=soft,embedding"

kong-table-4: # Tuning the query net
  recipe: uss-audioset
  set:
    - "separators.resunet30.objective.tuning=random,scratch,fine_tuned,frozen,shortcut,adaptor"

kong-table-5: # Networks
  recipe: uss-audioset
  set:
    - "separators.resunet30.network.name=open_unmix,convtasnet,unet,resunet30,resunet60"

kong-table-6: # Anchor lengths
  recipe: uss-audioset
  set:
    - "anchors.mined.seconds=0.5,1,2,4,6,8,10"

kong-table-7: # Mining strategies
  recipe: uss-audioset
  set:
    - "anchors.mined.strategy=mined,in_clip_random,out_clip_random"

kong-table-8: # Sources per mixture
  recipe: uss-audioset
  set:
    - "separators.resunet30.objective.sources=2,3,4"

kong-table-9: # Gains
  recipe: uss-audioset
  set:
    - "separators.resunet30.objective.gain=none,random,match_energy"

kong-table-10: # The balanced and the full training set
  recipe: uss-audioset
  set:
    - "corpus.train_lists=[balanced_train_segments.csv],[balanced_train_segments.csv, unbalanced_train_segments.csv]"

huang-table-1: # Outputs and the mask layer
  recipe: drnn-mir1k
  set:
    - "~separators.nmf"
    - "~separators.compact"
    - "separators.drnn.network.recurrent=none"
    - "separators.drnn.objective.gamma=0"
    - "separators.drnn.network.one_output=true,false"
    - "separators.drnn.objective.joint_mask=false,true"

huang-table-2: # Recurrence and the discriminative term
  recipe: drnn-mir1k
  set:
    - "~separators.nmf"
    - "~separators.compact"
    - "separators.drnn.network.recurrent=none,1,2,3,all"
    - "separators.drnn.objective.gamma=0,0.05"

huang-figure-12: # Seen and unseen speakers and noises: NMF, and the DNN without and with the mask layer
  recipe: drnn-denoise
  set:
    - "corpus.name=noisy_speech_grid"
    - "corpus.test_snrs_db=[0]"
    - "separators.drnn.network.recurrent=none"
    - "separators.drnn.objective.gamma=0"
    - "separators.drnn.objective.joint_mask=false,true"

postolache-table-2: # One context discriminator, without PIT
  recipe: adversarial-pit-fuss
  set:
    - "~separators.pit"
    - "separators.adversarial_pit.objective.pit_weight=0"
    - "separators.adversarial_pit.objective.discriminators=[{kind: context, domain: waveform}]"
    - "separators.adversarial_pit.objective.discriminators.0.domain=waveform,stft,mask"
    - "separators.adversarial_pit.objective.discriminators.0.with_mixture=true,false"
    - "separators.adversarial_pit.objective.discriminators.0.replacements=0,1,2,3"

postolache-table-3: # Sets of discriminators: the table's first twelve rows, in order. The recipe's `pit` is the next.
  recipe: adversarial-pit-fuss
  set:
    - >-
      separators.adversarial_pit.objective=
      {name: adversarial_pit, pit_weight: matched, discriminators: [
      {kind: context, domain: stft}, {kind: context, domain: waveform}, {kind: context, domain: mask},
      {kind: instance, domain: stft}, {kind: instance, domain: waveform}, {kind: instance, domain: mask}]},
      {name: adversarial_pit, pit_weight: 0, discriminators: [
      {kind: context, domain: stft}, {kind: context, domain: waveform}, {kind: context, domain: mask},
      {kind: instance, domain: stft}, {kind: instance, domain: waveform}, {kind: instance, domain: mask}]},
      {name: adversarial_pit, pit_weight: 0, discriminators: [
      {kind: context, domain: stft}, {kind: context, domain: waveform}, {kind: context, domain: mask}]},
      {name: adversarial_pit, pit_weight: matched, discriminators: [
      {kind: context, domain: stft}, {kind: context, domain: waveform},
      {kind: instance, domain: stft}, {kind: instance, domain: waveform}]},
      {name: adversarial_pit, pit_weight: 0, discriminators: [
      {kind: context, domain: stft}, {kind: context, domain: waveform},
      {kind: instance, domain: stft}, {kind: instance, domain: waveform}]},
      {name: adversarial_pit, pit_weight: 0, discriminators: [
      {kind: context, domain: stft}, {kind: context, domain: waveform}]},
      {name: adversarial_pit, pit_weight: 0, discriminators: [{kind: context, domain: stft}]},
      {name: adversarial_pit, pit_weight: 0, discriminators: [{kind: context, domain: waveform}]},
      {name: adversarial_pit, pit_weight: 0, discriminators: [{kind: context, domain: mask}]},
      {name: adversarial_pit, pit_weight: 0, discriminators: [{kind: instance, domain: stft}]},
      {name: adversarial_pit, pit_weight: 0, discriminators: [{kind: instance, domain: waveform}]},
      {name: adversarial_pit, pit_weight: 0, discriminators: [{kind: instance, domain: mask}]}
