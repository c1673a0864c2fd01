description: Ten sensors on locked TCXOs learn one classifier, while the air averages their gradients. Four of them die on the way.
sensors: 10
rounds: 200
rounds_per_s: 4
scheme:
  kind: aircomp
  application: softmax # on made-up data, unless scheme.dataset.path names a table
  parameters: {step: 1} # 0.02 suits function: sign
  scale: 0.03
  pilot_symbols: 16
  data_symbols: 200
  cfo_tracking: true
  sync: calibrated
channel: {oscillators: tcxo, block_period_s: 0.001, data_snr_db: 0, pilot_snr_db: 10}
events:
  - at_round: 30
    note: Two sensors die, and their rows with them. The model is the center's, so nothing that was learnt is lost.
    command: kill
    sensors: [8, 9]
  - at_round: 60
    note: Two more die. The mean of six gradients is noisier, and still points the right way.
    command: kill
    sensors: [6, 7]
expect: # a harder table needs bounds of its own, or --set 'expect=[]'
  - {metric: accuracy, above: 0.9, from_round: 180}
  - {metric: loss, below: 0.7, from_round: 180}
