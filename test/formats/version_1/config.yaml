rate: 10.0
robots:
- '007'
- 'no'
inputs:
  uwb:
    topic: /uwb
    range: nodes[].dis
    from_id: tag{id}
    to_id: '{nodes[].id}'
    unit: mm
  baro:
    topic: /baro
    preset: barometer
    id: '007'
aliases:
  tag0: '007'
bounds:
  z:
  - 0.0
  - 3.0
radio:
  sigma: 0.05
  offset: 0.3
  scale: 1.01
  offsets:
    Süd: 0.1
  wander: 0.02
motion:
  robots:
    '007': 0.5
output:
  yaw_deg: 90.0
swarm:
  loss: 0.1
