<feed xmlns="urn:feed" xmlns:m="urn:meta" m:version="2">
  <entry id="1" m:id="a"><title>One</title><m:title>Uno</m:title></entry>
  <entry id="2" xmlns:other="urn:meta"><other:title other:id="b">Dos</other:title></entry>
  <plain xmlns=""><entry id="3"><title>Three</title></entry></plain>
  <m:list xmlns:m="urn:rebound"><m:title m:id="c">Vier</m:title><entry/></m:list>
</feed>
