format: 1
axes: {town: [North, South]}
compartments: {S: [town], I: [town], R: [town], V: [town]}
parameters:
  beta[town]: {North: 0.3, South: 0.22}
  gamma: 0.1
  size[town]: {North: 6000, South: 4000}
  doses[town]: 0
initial: {S: size - 20, I: 20}
transitions:
  infection: {from: S, to: I, per_person: beta * I / size}
  recovery: {from: I, to: R, per_person: gamma}
  vaccination: {from: S, to: V, doses: doses}
