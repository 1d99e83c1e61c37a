blueprint:
  name: Export a fixed share of the installed power
  description: Keeps the export limit at a share of the installed power, such as 60 %.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    export_limit:
      name: Export limit
      description: The export limiter's number.
      selector:
        entity:
          filter:
            integration: inverter_modbus
            domain: number
            device_class: power
    share:
      name: Share
      default: 60
      selector:
        number:
          min: 0
          max: 100
          unit_of_measurement: "%"
    installed_power:
      name: Installed power
      description: >-
        The panels' peak power, if your rule refers to that. Leave it at 0 to use the inverters'
        total power.
      default: 0
      selector:
        number:
          min: 0
          max: 10000
          step: any
          unit_of_measurement: kW
          mode: box

mode: queued
variables:
  export_limit: !input export_limit
  share: !input share
  installed_power: !input installed_power

triggers:
  # The maximum is the inverters' total power.
  - trigger: state
    entity_id: !input export_limit
    attribute: max
  - trigger: homeassistant
    event: start
  - trigger: event
    event_type: automation_reloaded

conditions:
  - "{{ state_attr(export_limit, 'max') | is_number }}"

actions:
  - action: number.set_value
    target:
      entity_id: !input export_limit
    data:
      value: >-
        {% set most = state_attr(export_limit, 'max') %}
        {{ [(installed_power * 1000 or most) * share / 100, most] | min }}
