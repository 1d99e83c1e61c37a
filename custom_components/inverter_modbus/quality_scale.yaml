# Our own assessment. Home Assistant grades core integrations only, so the manifest claims no tier.
rules:
  # Bronze
  action-setup: done
  appropriate-polling: done
  brands:
    status: done
    comment: A custom integration ships its icon itself, in brand/.
  common-modules: done
  config-flow: done
  config-flow-test-coverage: done
  dependency-transparency: done
  docs-actions: done
  docs-conditions:
    status: exempt
    comment: The integration provides no conditions.
  docs-high-level-description: done
  docs-installation-instructions: done
  docs-removal-instructions: done
  docs-triggers:
    status: exempt
    comment: The integration provides no triggers.
  entity-event-setup: done
  entity-unique-id: done
  has-entity-name: done
  runtime-data: done
  test-before-configure: done
  test-before-setup:
    status: exempt
    comment: >-
      Inverters are silent every night. An entry loads from its stored identity, so that totals
      stay visible and limits can be requested. The serial number is checked at first contact
      and before writing.
  unique-config-entry: done

  # Silver
  action-exceptions: done
  config-entry-unloading: done
  docs-configuration-parameters: done
  docs-installation-parameters: done
  entity-unavailable:
    status: done
    comment: >-
      Readings become unavailable. Totals, the alarm event and the controls that keep a request
      for dawn stay available on purpose; docs/entities.md says why.
  integration-owner:
    status: todo
    comment: There is no public repository yet, and so no code owner's account to name.
  log-when-unavailable: done
  parallel-updates: done
  reauthentication-flow:
    status: exempt
    comment: Modbus has no authentication.
  test-coverage: done

  # Gold
  devices: done
  diagnostics: done
  discovery:
    status: todo
    comment: >-
      Some networked inverters announce themselves, but a probe can push another client out of
      their one connection. The config flow searches a line on request instead.
  discovery-update-info:
    status: done
    comment: An added inverter follows DHCP and zeroconf, once its serial number agrees.
  docs-data-update: done
  docs-examples: done
  docs-known-limitations: done
  docs-supported-devices: done
  docs-supported-functions: done
  docs-troubleshooting: done
  docs-use-cases: done
  dynamic-devices:
    status: done
    comment: An inverter's entry gains the meters that appear at it.
  entity-category: done
  entity-device-class: done
  entity-disabled-by-default: done
  entity-translations: done
  exception-translations: done
  icon-translations: done
  reconfiguration-flow: done
  repair-issues:
    status: done
    comment: >-
      A repair that needs a decision can be fixed in its dialog. The others say what to do at the
      inverter or the meter, and go away with their cause.
  stale-devices:
    status: done
    comment: A meter that is gone cannot be told from a silent one, so the owner can delete it.

  # Platinum
  async-dependency: done
  inject-websession:
    status: exempt
    comment: The integration makes no HTTP requests.
  strict-typing: done
