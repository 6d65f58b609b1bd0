# Does a finding survive other reasonable choices?
references: [average, rest]
laplacian: laplacian
measures: [wpli, imcoh]
rejection: [0.75, 1.5]
k: [-1, 1]
k_keys: [k, sections]
seeds: 1
combine: false
