"""Where positions go: files, sockets, serial lines, MQTT and the live page."""
