graph: {}
