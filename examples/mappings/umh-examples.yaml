# The payloads in the United Manufacturing Hub's manual, saved with their section's title and no topic.
# For a broker, use the preset umh.
station: {value: work cell}
each: payload
rules:
  - when: {section: State / Add}
    time: start_time_unix_ms
    state: {from: state, values: umh}
  - when: {section: Product / Add}
    time: end_time_unix_ms
    made: quantity
    made_rejected: bad_quantity
    product: external_product_type_id
