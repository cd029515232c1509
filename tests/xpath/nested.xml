<?first one?>
<!--before-->
<a id="1" xml:lang="en-GB">one<b n="1">two<a id="2"><b n="2"/><b n="3">3</b><!--inner--></a>four</b>
  <c n=" 4.5 " m="-2"><b n="x"> five  six </b><?second two  words ?><d/><d xml:lang="cs">žluť 𐐀</d></c>
  <a id="3">&lt;7&gt;<![CDATA[ & 8]]><c><c><c n="3">9</c></c>10</c><b n="1" m=""/></a>
</a>
<!--after-->
