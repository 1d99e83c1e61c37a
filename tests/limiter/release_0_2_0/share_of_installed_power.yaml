blueprint:
  name: Export a fixed share of the installed power
  description: >-
    Limits export to a share of the installed power, such as 60 %. Your other limits stay in place.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    export_limit:
      name: Export limit
      description: The export limiter's Export limit.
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
    source:
      name: Name of this limit
      description: >-
        The limiter shows this name while the limit holds. Give each automation a name of its own,
        and the lowest of their limits holds.
      default: share_of_installed_power
      selector:
        text:

mode: queued
variables:
  export_limit: !input export_limit
  share: !input share
  installed_power: !input installed_power
  # The picker also offers an inverter's Power limit, whose maximum is that inverter's power.
  installed: >-
    {% set site = state_attr(export_limit, 'installed_power') %}
    {{ installed_power * 1000 or (state_attr(export_limit, 'max') if site is none else site) }}

triggers:
  # These change when an inverter is added or removed, and with the limiter's options.
  - trigger: state
    entity_id: !input export_limit
    attribute: installed_power
  - trigger: state
    entity_id: !input export_limit
    attribute: per_phase
  # A call is lost while the limiter reloads.
  - trigger: state
    entity_id: !input export_limit
    from: unavailable
  - trigger: homeassistant
    event: start
  - trigger: event
    event_type: automation_reloaded

conditions:
  - "{{ installed | float(0) > 0 and states(export_limit) != 'unavailable' }}"

actions:
  - action: inverter_modbus.set_limit
    data:
      device_id: "{{ device_id(export_limit) }}"
      source: !input source
      # An inverter takes no more than its maximum.
      watts: >-
        {% set watts = installed * share / 100 / (3 if state_attr(export_limit, 'per_phase') else 1) %}
        {{ [watts, state_attr(export_limit, 'max') | float(watts)] | min
           if state_attr(export_limit, 'installed_power') is none else watts }}
