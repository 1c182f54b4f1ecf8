<opsa-mef>
  <define-fault-tree name="FT">
    <define-gate name="TOP" role="private">
      <and><basic-event name="x"/><basic-event name="y"/></and>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <define-basic-event name="x"><float value="0.01"/></define-basic-event>
    <define-basic-event name="y"><exponential><float value="1e-6"/><system-mission-time/></exponential></define-basic-event>
  </model-data>
</opsa-mef>
