# The generated dump for xml2arrow. A mapping cannot make a key a column, so each field is a row.
tables:
  - name: rows
    xml_path: /d
    levels: []
    fields: []
  - name: fields
    xml_path: /d/row
    levels: [row]
    fields:
      - name: name
        xml_path: /d/row/field/@name
        data_type: Utf8
      - name: value
        xml_path: /d/row/field
        data_type: Utf8
        nullable: true
