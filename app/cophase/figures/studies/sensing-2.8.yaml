description: The same error near the best discount factor, after a change from 0.1 to 0.4.
scheme: {kind: sensing, step_change: {before: 0.1, after: 0.4}}
sweep:
  vary:
    scheme.discount: 0.99:0.999:0.001
  min_errors: 0
  max_blocks: 20000
