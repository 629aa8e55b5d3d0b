<?xml version="1.0" encoding="UTF-8"?>
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
  <identifier>example-2</identifier>
  <sender>lab@example.org</sender>
  <sent>2026-01-15T12:10:00-06:00</sent>
  <status>Actual</status>
  <msgType>Cancel</msgType>
  <scope>Public</scope>
  <references>lab@example.org,example-1,2026-01-15T12:00:00-06:00</references>
</alert>
