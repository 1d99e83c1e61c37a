blueprint:
  name: No export while the price is negative
  description: >-
    Limits export to zero while exporting costs money. The inverters keep supplying the house, and
    your other limits stay in place. While the price is unknown, the limit stays as it is.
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
      description: The export limiter's Export limit.
      selector:
        entity:
          filter:
            integration: inverter_modbus
            domain: number
            device_class: power
    normal_limit:
      name: Normal export limit
      description: >-
        The limit while the price is not negative. Leave it at 1000000 for no limit.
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
    source:
      name: Name of this limit
      description: >-
        The limiter shows this name while the limit holds. Give each automation a name of its own,
        and the lowest of their limits holds.
      default: negative_price
      selector:
        text:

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
  # A call is lost while the limiter reloads.
  - trigger: state
    entity_id: !input export_limit
    from: unavailable
  - trigger: homeassistant
    event: start
  - trigger: event
    event_type: automation_reloaded

conditions:
  - "{{ states(price) | is_number and states(export_limit) != 'unavailable' }}"

actions:
  - variables:
      watts: "{{ 0 if states(price) | float < threshold else normal_limit }}"
      # The picker also offers an inverter's Power limit, which takes no more than its maximum.
      no_limit: >-
        {{ state_attr(export_limit, 'max') | float(1000000)
           if state_attr(export_limit, 'installed_power') is none else 1000000 }}
  - if: "{{ watts < no_limit }}"
    then:
      - action: inverter_modbus.set_limit
        data:
          device_id: "{{ device_id(export_limit) }}"
          source: !input source
          watts: "{{ watts }}"
    else:
      - action: inverter_modbus.release_limit
        data:
          device_id: "{{ device_id(export_limit) }}"
          source: !input source
