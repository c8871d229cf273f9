# PackML's tags, one bare value a topic. Where a machine sends a thing in several ways, the first here is used:
# the state's name before its number, which differs among makers, and the total that no reset clears.
topic: "+/{line}/{station}"
rules:
  - topic: ~/Status/StateCurrentStr
    state: {from: value, values: packml}
    reason: {from: value, values: {Execute: null}}
  - topic: ~/Status/StateCurrent
    other_topics: [~/Status.StateCurrent]
    fallback: 1
    state: {from: value, values: packml}
    reason:
      from: value
      values: {
        1: Clearing, 2: Stopped, 3: Starting, 4: Idle, 5: Suspended, 6: null, 7: Stopping, 8: Aborting, 9: Aborted,
        10: Holding, 11: Held, 12: Unholding, 13: Suspending, 14: Unsuspending, 15: Resetting, 16: Completing,
        17: Complete}
  - topic: "~/Status/{bit}"
    other_topics: ["~/Status/EquipmentInterlock/{bit}", "~/Status.EquipmentInterlock.{bit}"]
    state: {bits: {Starved: starved, Blocked: blocked}}
  - topic: ~/Admin/ProdProcessedCount/0/AccCount
    other_topics: ["~/Admin/ProdProcessedCount[0]/AccCount", "~/Admin.ProdProcessedCount[0].AccCount"]
    count: value
  - topic: ~/Admin/ProdProcessedCount/0/Count
    other_topics: ["~/Admin/ProdProcessedCount[0]/Count", "~/Admin.ProdProcessedCount[0].Count"]
    fallback: 1
    count: value
  - topic: ~/Admin/ProdProcessedCount/1/AccCount
    other_topics: ["~/Admin/ProdProcessedCount[1]/AccCount", "~/Admin.ProdProcessedCount[1].AccCount"]
    fallback: 2
    count: value
  - topic: ~/Admin/ProdProcessedCount/1/Count
    other_topics: ["~/Admin/ProdProcessedCount[1]/Count", "~/Admin.ProdProcessedCount[1].Count"]
    fallback: 3
    count: value
  - topic: ~/Admin/ProdDefectiveCount/0/AccCount
    other_topics: ["~/Admin/ProdDefectiveCount[0]/AccCount", "~/Admin.ProdDefectiveCount[0].AccCount"]
    rejected: value
  - topic: ~/Admin/ProdDefectiveCount/0/Count
    other_topics: ["~/Admin/ProdDefectiveCount[0]/Count", "~/Admin.ProdDefectiveCount[0].Count"]
    fallback: 1
    rejected: value
  - topic: ~/Admin/ProdDefectiveCount/1/AccCount
    other_topics: ["~/Admin/ProdDefectiveCount[1]/AccCount", "~/Admin.ProdDefectiveCount[1].AccCount"]
    fallback: 2
    rejected: value
  - topic: ~/Admin/ProdDefectiveCount/1/Count
    other_topics: ["~/Admin/ProdDefectiveCount[1]/Count", "~/Admin.ProdDefectiveCount[1].Count"]
    fallback: 3
    rejected: value
