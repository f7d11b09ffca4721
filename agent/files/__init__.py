"""All that only a rig's PC needs: reading tables, and publishing their readings over MQTT."""
