# The United Manufacturing Hub's _analytics schema. Its levels are enterprise, site, area, line, work cell and
# origin, of which all but the first are optional. With fewer than five, the last two are the line and the station.
topic: "umh/v1/+/+/+/{line}/{station}"
other_topics:
  - "umh/v1/+/+/+/{line}/{station}/+"
  - "umh/v1/+/+/{line}/{station}"
  - "umh/v1/+/{line}/{station}"
  - "umh/v1/{line}/{station}"
  - "umh/v1/{station}"
rules:
  - topic: ~/_analytics/state/add
    time: start_time_unix_ms
    state: {from: state, values: umh}
    reason: &reason
      from: state
      values:
        10000..39999: null
        40000..49999: unspecified stop
        50000..59999: micro-stop
        60000..69999: inlet jam
        70000..79999: outlet jam
        80000..99999: material
        100000..109999: changeover
        110000..139999: cleaning or set-up
        140000..149999: no operator
        150000..159999: break
        160000..169999: no shift
        170000..179999: no order
        180000..209999: failure
        210000..219999: maintenance
        220000..229999: technical stop
  - topic: ~/_analytics/state/overwrite
    restates: true
    time: start_time_unix_ms
    end: end_time_unix_ms
    state: {from: state, values: umh}
    reason: *reason
  - topic: ~/_analytics/product/add
    time: end_time_unix_ms
    made: quantity
    made_rejected: bad_quantity
    product: external_product_type_id
