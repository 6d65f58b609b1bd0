trajectory: {}
