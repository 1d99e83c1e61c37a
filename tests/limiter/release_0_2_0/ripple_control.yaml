blueprint:
  name: Follow a ripple-control receiver
  description: >-
    Limits the site to 100, 60, 30 or 0 % as the grid operator's contacts say. The lowest closed
    contact holds. While the contact of a lower step is unavailable, the limit is not
    raised. Your other limits stay in place. This is not a certified control device.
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
    contact_100:
      name: Contact for 100 %
      description: >-
        If you choose one, only this contact lifts the limit, and the last step holds while all are
        open. Leave it empty if all contacts open means 100 %.
      default: []
      selector:
        entity:
          filter:
            domain: [binary_sensor, input_boolean, switch]
    contact_60:
      name: Contact for 60 %
      description: On while the contact is closed. Leave it empty if your receiver has none.
      default: []
      selector:
        entity:
          filter:
            domain: [binary_sensor, input_boolean, switch]
    contact_30:
      name: Contact for 30 %
      description: On while the contact is closed. Leave it empty if your receiver has none.
      default: []
      selector:
        entity:
          filter:
            domain: [binary_sensor, input_boolean, switch]
    contact_0:
      name: Contact for 0 %
      description: On while the contact is closed. Leave it empty if your receiver has none.
      default: []
      selector:
        entity:
          filter:
            domain: [binary_sensor, input_boolean, switch]
    kind:
      name: What is limited
      description: Your grid operator says which. Limiting production needs no meter.
      default: production
      selector:
        select:
          options:
            - label: Production
              value: production
            - label: Export, so that the house is still supplied
              value: export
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
      default: ripple_control
      selector:
        text:

mode: restart
variables:
  export_limit: !input export_limit
  contact_100: !input contact_100
  contact_60: !input contact_60
  contact_30: !input contact_30
  contact_0: !input contact_0
  kind: !input kind
  installed_power: !input installed_power
  source: !input source

triggers:
  - trigger: state
    entity_id: !input contact_100
    to: ~
  - trigger: state
    entity_id: !input contact_60
    to: ~
  - trigger: state
    entity_id: !input contact_30
    to: ~
  - trigger: state
    entity_id: !input contact_0
    to: ~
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

actions:
  # A receiver opens one contact a moment before it closes the next. One that closes counts at
  # once, because it may do so for a moment only.
  - if: "{{ not (trigger.to_state | default(none) and trigger.to_state.state == 'on') }}"
    then:
      - delay: 2
  - variables:
      # The lowest step whose contact is closed. Without one, the last step holds or the limit ends.
      percent: >-
        {{ 0 if contact_0 and is_state(contact_0, 'on')
           else 30 if contact_30 and is_state(contact_30, 'on')
           else 60 if contact_60 and is_state(contact_60, 'on')
           else 100 if not contact_100 or is_state(contact_100, 'on')
           else none }}
      # Whether a contact for a lower step may be closed without our knowing.
      in_doubt: >-
        {{ [contact_0, contact_30, contact_60][:{30: 1, 60: 2, 100: 3}.get(percent, 0)]
           | select | reject('is_state', 'off') | list | count > 0 }}
      # The picker also offers an inverter's Power limit, whose maximum is that inverter's power.
      site: "{{ state_attr(export_limit, 'installed_power') }}"
      installed: >-
        {{ installed_power * 1000 or (state_attr(export_limit, 'max') if site is none else site) }}
      phases: "{{ 3 if kind == 'export' and state_attr(export_limit, 'per_phase') else 1 }}"
      # An inverter takes no more than its maximum.
      watts: >-
        {% set watts = installed | float(0) * (percent or 0) / 100 / phases %}
        {{ [watts, state_attr(export_limit, 'max') | float(watts)] | min if site is none else watts }}
      # The limit that this automation has set before, if it still stands.
      present: >-
        {% set attribute = 'sources' if kind == 'export' or site is none else 'production_sources' %}
        {% set limits = device_entities(device_id(export_limit))
             | map('state_attr', attribute) | select | first | default({}) %}
        {{ limits.get(source.split() | join(' ') | lower, {}).get('watts') }}
  - condition: >-
      {{ percent is not none and installed | float(0) > 0
         and states(export_limit) != 'unavailable'
         and not (in_doubt and present is not none and (percent == 100 or watts > present)) }}
  - if: "{{ percent < 100 }}"
    then:
      - action: inverter_modbus.set_limit
        data:
          device_id: "{{ device_id(export_limit) }}"
          source: !input source
          kind: !input kind
          watts: "{{ watts }}"
    else:
      - action: inverter_modbus.release_limit
        data:
          device_id: "{{ device_id(export_limit) }}"
          source: !input source
          kind: !input kind
  # The owner may have changed what is limited while a step held.
  - if: "{{ site is not none }}"
    then:
      - action: inverter_modbus.release_limit
        data:
          device_id: "{{ device_id(export_limit) }}"
          source: !input source
          kind: "{{ 'production' if kind == 'export' else 'export' }}"
