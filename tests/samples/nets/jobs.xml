<net xmlns="http://timenet.tu-ilmenau.de/schema/SCPN" netclass="SCPN">
  <place id="0" tokentype="int" initialMarking="0" capacity="0"><label text="Idle"/></place>
  <place id="1" tokentype="Job" queue="FIFO" capacity="$room"><label text="Jobs"/></place>
  <timedTransition id="2" timeFunction="EXP(3.0)"><label text="Start"/></timedTransition>
  <timedTransition id="3" timeFunction="EXP(1.0 + job.size)" localGuard='job.kind == "A"'><label text="Work"/></timedTransition>
  <arc fromNode="0" toNode="2"><inscription text="x"/></arc>
  <arc fromNode="2" toNode="1"><inscription text='new({kind="A"})'/></arc>
  <arc fromNode="1" toNode="3"><inscription text="job"/></arc>
  <arc fromNode="3" toNode="0"><inscription text="new(0)"/></arc>
  <recordTokentype name="Job"><attribute name="kind" dataType="string"/><attribute name="size" dataType="real"/></recordTokentype>
  <parameter name="room" dataType="int" defaultValue="2"/>
  <measure name="busy" expression="#Jobs > 0"/>
</net>
