<?xml version="1.0" encoding="UTF-8"?>
<!-- A monthly test over the generated network. As it is dated, send it with a new expiry. -->
<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
  <identifier>example-1</identifier>
  <sender>lab@example.org</sender>
  <sent>2026-01-15T12:00:00-06:00</sent>
  <status>Actual</status>
  <msgType>Alert</msgType>
  <scope>Public</scope>
  <info>
    <language>en-US</language>
    <category>Safety</category>
    <event>Required Monthly Test</event>
    <urgency>Expected</urgency>
    <severity>Minor</severity>
    <certainty>Observed</certainty>
    <eventCode><valueName>SAME</valueName><value>RMT</value></eventCode>
    <expires>2026-01-15T12:30:00-06:00</expires>
    <parameter><valueName>CMAMtext</valueName><value>This is a test.</value></parameter>
    <parameter><valueName>CMAMlongtext</valueName><value>This is a test. No action is required.</value></parameter>
    <area>
      <areaDesc>The middle of the generated network</areaDesc>
      <polygon>35.33,-97.53 35.37,-97.53 35.37,-97.47 35.33,-97.47 35.33,-97.53</polygon>
    </area>
  </info>
  <info>
    <language>es-US</language>
    <category>Safety</category>
    <event>Required Monthly Test</event>
    <urgency>Expected</urgency>
    <severity>Minor</severity>
    <certainty>Observed</certainty>
    <eventCode><valueName>SAME</valueName><value>RMT</value></eventCode>
    <expires>2026-01-15T12:30:00-06:00</expires>
    <parameter><valueName>CMAMtext</valueName><value>Esto es una prueba.</value></parameter>
    <parameter><valueName>CMAMlongtext</valueName><value>Esto es una prueba. No se requiere ninguna acción.</value></parameter>
    <area>
      <areaDesc>The middle of the generated network</areaDesc>
      <polygon>35.33,-97.53 35.37,-97.53 35.37,-97.47 35.33,-97.47 35.33,-97.53</polygon>
    </area>
  </info>
</alert>
