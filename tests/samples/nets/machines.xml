<?xml version="1.0" encoding="UTF-8"?>
<net xmlns="http://timenet.tu-ilmenau.de/schema/eDSPN" netclass="eDSPN">
  <place id="0" initialMarking="N"><label text="Up"/></place>
  <place id="1"><label text="Down"/></place>
  <exponentialTransition id="2" delay="8 * half" serverType="InfiniteServer"><label text="Fail"/></exponentialTransition>
  <generalTransition id="3" delay="0.25 * UNIFORM(1.0, 3.0) + 0.75 * DETERMINISTIC(2);"><label text="Mend"/></generalTransition>
  <arc fromNode="0" toNode="2"><inscription text="1"/></arc>
  <arc fromNode="2" toNode="1"><inscription text="1"/></arc>
  <arc fromNode="1" toNode="3"><inscription text="IF #Down > 1: 2; ELSE 1;"/></arc>
  <arc fromNode="3" toNode="0"><inscription text="IF #Down > 1: 2; ELSE 1;"/></arc>
  <definition name="N" expression="2"/>
  <definition name="half" expression="0.5"/>
  <measure name="whole" expression="P{#Up = 2 AND NOT #Down > 0};"/>
  <measure name="cost" expression="E{#Down} + 2 * TP{#Mend};"/>
</net>
