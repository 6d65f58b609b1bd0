dynamics: {}
