"""Other people's readers, unchanged, on lxml and on gramtree. Run as a script, it prints what one has read."""

import base64
import http.server
import os
import struct
import subprocess
import sys
import threading
import types
import urllib.parse

import pytest

GPX = """<?xml version="1.0" encoding="UTF-8"?>
<gpx version="1.1" creator="tests" xmlns="http://www.topografix.com/GPX/1/1" xmlns:body="urn:body">
  <metadata><name>Over the <!-- steep -->hill</name><time>2024-05-01T08:00:00Z</time></metadata>
  <wpt lat="50.08" lon="14.42"><ele>190</ele><name>Café &amp; bridge</name></wpt>
  <rte><name>Back</name><rtept lat="50.1" lon="14.4"/><rtept lat="50.2" lon="14.5"/></rte>
  <trk>
    <name>Morning</name>
    <trkseg>
      <!-- The watch was slow to start. -->
      <trkpt lat="50.080" lon="14.420"><ele>190.5</ele><time>2024-05-01T08:00:00Z</time>
        <extensions><body:pulse unit="bpm">92<!-- resting --></body:pulse></extensions>
      </trkpt>
      <trkpt lat="50.085" lon="14.425"><ele>231</ele><time>2024-05-01T08:09:30Z</time></trkpt>
    </trkseg>
  </trk>
</gpx>
"""


def read_gpx(path):
    import gpxpy
    import gpxpy.parser

    assert gpxpy.parser.library() == "LXML"
    with open(path, encoding="utf-8") as file:
        gpx = gpxpy.parse(file)
    return gpx.name, gpx.length_3d(), gpx.get_duration(), gpx.to_xml()


def spectrum(number):
    arrays = ""
    for name, values in [("m/z array", [100.5 + number, 200.25]), ("intensity array", [7, 9 * number])]:
        binary = base64.b64encode(struct.pack("<2d", *values)).decode()
        parameters = "".join(f'<cvParam name="{name}" value=""/>' for name in ["64-bit float", "no compression", name])
        arrays += f'<binaryDataArray encodedLength="{len(binary)}">{parameters}<binary>{binary}</binary></binaryDataArray>'
    return f"""<spectrum index="{number}" id="scan={number}" defaultArrayLength="2">
      <!-- measured --><referenceableParamGroupRef ref="common"/><cvParam name="ms level" value="{number % 2 + 1}"/>
      <binaryDataArrayList count="2">{arrays}</binaryDataArrayList>
    </spectrum>"""


MZML = f"""<?xml version="1.0" encoding="UTF-8"?>
<mzML xmlns="http://psi.hupo.org/ms/mzml" version="1.1.0">
  <referenceableParamGroupList count="1">
    <referenceableParamGroup id="common"><cvParam name="positive scan" value=""/></referenceableParamGroup>
  </referenceableParamGroupList>
  <run id="run"><spectrumList count="3">{"".join(map(spectrum, range(3)))}</spectrumList></run>
</mzML>
"""


def read_mzml(path):
    from pyteomics import mzml

    found = []
    for settings in [{"use_index": False}, {"use_index": True}, {"use_index": False, "iterative": False}]:
        # Without a vocabulary, pyteomics would download one.
        with mzml.MzML(path, cv={}, **settings) as reader:
            found += [reader.version_info, list(reader)]
            reader.reset()
            found.append(list(reader.iterfind("spectrum[@index > 0]")))
            reader.reset()
            found.append(reader.get_by_id("scan=1"))
            reader.build_id_cache()
            found.append(reader.get_by_id("scan=2"))
    return found


def oai_record(number):
    return f"""
    <record>
      <header><identifier>oai:shelf:{number}</identifier> <datestamp>2024-05-0{number}</datestamp></header>
      <metadata>
        <oai_dc:dc xmlns:oai_dc="http://www.openarchives.org/OAI/2.0/oai_dc/" xmlns:dc="http://purl.org/dc/elements/1.1/">
          <dc:title>Kniha č. {number}</dc:title>
          <dc:creator>Ann</dc:creator> <dc:creator> </dc:creator>
          <dc:description>
            <![CDATA[<b>Bold</b> claims]]>
          </dc:description>
        </oai_dc:dc>
      </metadata>
    </record>"""


DELETED = '<record> <header status="deleted"><identifier>oai:shelf:0</identifier></header> </record>'
OAI_ANSWERS = {
    "Identify": "<Identify>\n <repositoryName>Shelf</repositoryName>\n</Identify>",
    "ListRecords": f"<ListRecords>{oai_record(1)}{DELETED}\n<resumptionToken cursor='0'>more</resumptionToken></ListRecords>",
    "more": f"<ListRecords>{oai_record(2)}\n<resumptionToken/></ListRecords>",
    "ListSets": "<error code='noSetHierarchy'>There are no sets</error>",
}


class Repository(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        query = dict(urllib.parse.parse_qsl(urllib.parse.urlsplit(self.path).query))
        answer = OAI_ANSWERS[query.get("resumptionToken", query["verb"])]
        self.send_response(200)
        self.end_headers()
        self.wfile.write(f'<OAI-PMH xmlns="http://www.openarchives.org/OAI/2.0/">\n{answer}\n</OAI-PMH>'.encode())


def harvest(url):
    import sickle

    client = sickle.Sickle(url, timeout=60)
    with pytest.raises(sickle.oaiexceptions.NoSetHierarchy, match="no sets"):
        client.ListSets()
    records = client.ListRecords(metadataPrefix="oai_dc")
    return dict(client.Identify()), [(dict(record.header), record.deleted or record.metadata, record.raw) for record in records]


def read_on_both(reader, place):
    environment = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
    environment |= {"no_proxy": "*", "PYTHONUTF8": "1"}
    outputs = []
    for library in ["gramtree", "lxml"]:
        command = [sys.executable, __file__, library, reader.__name__, place]
        done = subprocess.run(command, env=environment, capture_output=True, encoding="utf-8", check=False)
        assert done.returncode == 0, done.stderr
        outputs.append(done.stdout)
    assert outputs[0] == outputs[1]
    return outputs[0]


def test_gpxpy(tmp_path):
    (tmp_path / "a.gpx").write_text(GPX, encoding="utf-8")
    read = read_on_both(read_gpx, tmp_path / "a.gpx")
    assert "Over the hill" in read and '<body:pulse unit="bpm">92<' in read


def test_pyteomics(tmp_path):
    (tmp_path / "a.mzML").write_text(MZML, encoding="utf-8")
    read = read_on_both(read_mzml, tmp_path / "a.mzML")
    assert read.count("102.5") == 9 and "positive scan" in read


def test_sickle():
    with http.server.HTTPServer(("127.0.0.1", 0), Repository) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            read = read_on_both(harvest, f"http://127.0.0.1:{server.server_port}/")
        finally:
            server.shutdown()
    assert "Shelf" in read and "Kniha č. 2" in read


def stand_in_for_lxml():
    """Makes `from lxml import etree` give gramtree's, and the rest of lxml impossible to import."""
    import gramtree.etree

    # gpxpy looks for the word in the module's name.
    etree = types.ModuleType("lxml.etree")
    vars(etree).update({name: getattr(gramtree.etree, name) for name in gramtree.etree.__all__})
    lxml = types.ModuleType("lxml")
    lxml.etree = etree
    sys.modules.update({"lxml": lxml, "lxml.etree": etree})


if __name__ == "__main__":
    library, reader, place = sys.argv[1:]
    if library == "gramtree":
        stand_in_for_lxml()
    print(globals()[reader](place))
