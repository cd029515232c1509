<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE catalogue [
  <!ENTITY bronte "Bront&#235;">
  <!ENTITY lent "<d:note>On loan</d:note>">
  <!ATTLIST book format (paper|cloth) "paper" tags NMTOKENS #IMPLIED>
]>
<!-- Four novels -->
<catalogue xmlns="urn:example:catalogue" xmlns:d="urn:example:desk" xml:lang="en">
  <?sort by year?>
  <book id="b1" year="1815" tags=" comic  rural ">
    <title>Emma</title>
    <author>Jane Austen</author>
    &lent;
  </book>
  <book id="b2" year="1847">
    <title>Jane Eyre</title>
    <author>Charlotte &bronte;</author>
  </book>
  <book id="b3" year="1847">
    <title>Wuthering Heights</title>
    <author>Emily &bronte;</author>
  </book>
  <book id='b4'
        year = "1841">
    <title><![CDATA[Barnaby Rudge]]> &amp; the riots of &#x2019;Eighty</title>
    <author>Charles Dickens</author >
    <d:note d:by="desk"/>
  </book>
</catalogue>
<!-- End -->
