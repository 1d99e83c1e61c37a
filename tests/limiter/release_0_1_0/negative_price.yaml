blueprint:
  name: No export while the price is negative
  description: >-
    Sets the export limit to zero while exporting costs money, and back afterwards. The inverters
    keep supplying the house. While the price is unknown, the limit stays as it is.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    price:
      name: Price
      description: What you are paid for exporting now.
      selector:
        entity:
          filter:
            domain: [sensor, input_number]
    export_limit:
      name: Export limit
      description: The export limiter's number.
      selector:
        entity:
          filter:
            integration: inverter_modbus
            domain: number
            device_class: power
    normal_limit:
      name: Normal export limit
      description: >-
        The limit while the price is not negative. If your grid operator sets one, enter it here.
        Anything above the inverters' total power means no limit.
      default: 1000000
      selector:
        number:
          min: 0
          max: 1000000
          unit_of_measurement: W
          mode: box
    threshold:
      name: Lowest price
      description: Export stops below this price, in the price sensor's unit.
      default: 0
      selector:
        number:
          step: any
          mode: box

mode: queued
variables:
  price: !input price
  export_limit: !input export_limit
  normal_limit: !input normal_limit
  threshold: !input threshold

triggers:
  - trigger: state
    entity_id: !input price
    to: ~
  # The maximum changes when an inverter is added or removed.
  - trigger: state
    entity_id: !input export_limit
    attribute: max
  # A call is lost while the limiter reloads.
  - trigger: state
    entity_id: !input export_limit
    from: unavailable
  - trigger: homeassistant
    event: start
  - trigger: event
    event_type: automation_reloaded

conditions:
  - "{{ states(price) | is_number and state_attr(export_limit, 'max') | is_number }}"

actions:
  - action: number.set_value
    target:
      entity_id: !input export_limit
    data:
      value: >-
        {{ 0 if states(price) | float < threshold
           else [normal_limit, state_attr(export_limit, 'max')] | min }}
