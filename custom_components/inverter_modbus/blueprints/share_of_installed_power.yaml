blueprint:
  name: Export a fixed share of the installed power
  description: >-
    Limits export, or production, to a share of the installed power, such as 60 %. Your other limits
    stay in place.
  domain: automation
  homeassistant:
    min_version: 2026.10.0
  input:
    export_limit:
      name: Limiter or inverter
      description: >-
        Either number of an export limiter stands for the whole site, and "What is limited" says
        whether its export or its production. An inverter's Power limit limits the production of
        that inverter alone.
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
    kind:
      name: What is limited
      description: Your grid operator says which. Limiting production needs no meter.
      default: export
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
        The limit is listed under this name. If another automation uses the same one, this
        automation's own name is added to it. The lowest of all limits holds.
      default: share_of_installed_power
      selector:
        text:

mode: restart
variables:
  export_limit: !input export_limit
  share: !input share
  kind: !input kind
  installed_power: !input installed_power
  source: !input source

triggers:
  # These change when an inverter is added or removed, and with the limiter's options.
  - trigger: state
    entity_id: !input export_limit
    attribute: installed_power
  - trigger: state
    entity_id: !input export_limit
    attribute: per_phase
  # The limiter or the inverter has been reloaded.
  - trigger: state
    entity_id: !input export_limit
    from: unavailable
  - trigger: homeassistant
    event: start
  - trigger: event
    event_type: automation_reloaded
  # This automation has been switched on.
  - trigger: template
    value_template: "{{ this is not none and is_state(this.entity_id, 'on') }}"

actions:
  - wait_template: "{{ states[export_limit] is not none }}"
    timeout: 60
  - alias: Tell the owner if the number has got another entity id, or is disabled
    if: "{{ not wait.completed }}"
    then:
      - action: persistent_notification.create
        data:
          notification_id: "{{ this.entity_id }}"
          title: A limit cannot be set or ended
          message: >-
            `{{ this.entity_id }}` cannot find `{{ export_limit }}`. Edit the automation, and choose
            the limiter or the inverter again.
  - alias: Wait until the limiter or the inverter is loaded
    wait_template: "{{ states[export_limit] is not none and not is_state(export_limit, 'unavailable') }}"
  - variables:
      # Only a limiter's numbers have this. The maximum of an inverter's number is its power.
      site: "{{ state_attr(export_limit, 'installed_power') }}"
      most: "{{ state_attr(export_limit, 'max') }}"
      installed: "{{ installed_power * 1000 or (most if site is none else site) }}"
      phases: "{{ 3 if kind == 'export' and state_attr(export_limit, 'per_phase') else 1 }}"
      wanted: >-
        {% set watts = (installed * share / 100 / phases) | round(6) | int %}
        {{ [dict(kind='output' if site is none else kind, in_doubt=not installed,
                 watts=none if not installed or (site is none and watts >= most) else watts)] }}
  # This step is the same in each blueprint that sets limits. It compares `wanted` with the limits
  # that stand, and makes the calls that are missing, again and again until none is. A limit of
  # `none` is no limit, and one that is `in_doubt` is not raised.
  - alias: Put the wanted limits in place
    repeat:
      until: "{{ not calls }}"
      sequence:
        - variables:
            standing: >-
              {% set ns = namespace(found=[]) %}
              {% for sensor in integration_entities('inverter_modbus') | select('match', 'sensor') %}
                {% set production = state_attr(sensor, 'production_sources') %}
                {% for kind, limits in [('output' if production is none else 'export',
                                         state_attr(sensor, 'sources')), ('production', production)] %}
                  {% for name, limit in (limits or {}).items() %}
                    {% set ns.found = ns.found + [dict(device=device_id(sensor), kind=kind, name=name,
                                                       watts=limit.watts, by=limit.get('automation_id'))] %}
                  {% endfor %}
                {% endfor %}
              {% endfor %}
              {{ ns.found }}
            calls: >-
              {% set me = this.attributes.id | default(this.entity_id) %}
              {% set device = device_id(export_limit) %}
              {% set here = standing | selectattr('device', 'eq', device) | list %}
              {# Where another automation has the name, even a deleted one, this one adds its own. #}
              {% set plain = (source | string).split() | join(' ') | lower %}
              {% set longer = plain[:31] | trim ~ ' ' ~ this.entity_id.split('.')[1][-32:] %}
              {% set is_taken = here | selectattr('name', 'eq', plain)
                                     | rejectattr('by', 'in', [me, none]) | list %}
              {% set name = longer if is_taken or longer in here | map(attribute='name') else plain %}
              {# A limit from an earlier release has no automation, and is known by its name. #}
              {% set mine = standing | selectattr('by', 'eq', me) | list
                            + here | selectattr('name', 'eq', name) | rejectattr('by') | list %}
              {# With the device's Limit source disabled, nothing is known of what stands. #}
              {% set is_blind = not device_entities(device) | map('state_attr', 'sources')
                                    | select('mapping') | list %}
              {% set ns = namespace(sets=[], releases=[]) %}
              {% for want in wanted %}
                {% set old = mine | select('in', here) | selectattr('kind', 'eq', want.kind) | list %}
                {% set watts = ([want.watts] + (old if want.in_doubt else []) | map(attribute='watts') | list)
                               | select('number') | min | default(none) %}
                {% set call = dict(device=device, kind=want.kind, name=name, watts=watts) %}
                {% if watts is none %}
                  {% set ns.releases = ns.releases + old %}
                  {% set ns.sets = ns.sets + ([call] if is_blind and not want.in_doubt else []) %}
                {% else %}
                  {% set ns.releases = ns.releases + old | rejectattr('name', 'eq', name) | list %}
                  {% if dict(call, by=me) not in old and (repeat.first or dict(call, by=none) not in old) %}
                    {% set ns.sets = ns.sets + [call] %}
                  {% endif %}
                {% endif %}
              {% endfor %}
              {# What an edit has left on another device, or of another kind. #}
              {% for limit in mine if not wanted | selectattr('in_doubt') | list
                   and (limit not in here or limit.kind not in wanted | map(attribute='kind')) %}
                {% set ns.releases = ns.releases + [limit] %}
              {% endfor %}
              {# A limit is released only once its successor stands. #}
              {{ ns.sets or ns.releases | map('combine', {'watts': none}) | list }}
        - repeat:
            for_each: "{{ calls }}"
            sequence:
              - action: "inverter_modbus.{{ 'release' if repeat.item.watts is none else 'set' }}_limit"
                continue_on_error: true
                data: >-
                  {% set call = repeat.item %}
                  {{ dict(device_id=call.device, source=call.name, keep_trying=true)
                     | combine({} if call.kind == 'output' else {'kind': call.kind},
                               {} if call.watts is none else {'watts': call.watts}) }}
        - delay: "{{ 0 if not calls else 1 if repeat.index < 4 else 30 }}"
