$schema: https://json-schema.org/draft/2020-12/schema
type: object
additionalProperties: false
properties:
  on_request: {type: array, items: {type: string}}
  published: {type: array, items: {type: string}}
  jobs: {oneOf: [{const: auto}, {type: integer, minimum: 1}]}
  preview_horizon: {type: number, exclusiveMinimum: 0}
  one_study: {type: object, description: Set by `sbmlvax run`.}
