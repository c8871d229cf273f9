# Plants that write the same things in their own ways. `columns` are in the order of ROLES in exports.py.
English:
  columns: [Logged, Day, From, To, Work Center, Serial No, Job, SKU, Operator, Msg, Status, Total Parts,
    Qty, Verdict, Cause, TagName, Value, Nm, Temp, Row]
  stations: Press Weld Paint Pack
  steps: [IN, OUT]
  states: [Run, Fault, Blocked, Starved]
  results: [PASS, FAIL]
  style: '%m/%d/%Y %I:%M:%S %p'
  tags: Plant1.L2.{station}.{signal}
German:
  columns: [Zeitstempel, Datum, Beginn, Ende, Arbeitsplatz, Teilekennung, Fertigungsauftrag, Artikelnummer,
    Werker, Meldung, Maschinenzustand, Stückzähler, Gutmenge, Prüfergebnis, Störgrund, Variable, Wert,
    Drehmoment, Temperatur, Nr]
  stations: Säge Fräse Härten Prüfen
  steps: [angemeldet, abgemeldet]
  states: [Produktion, Störung, Rückstau, Teilemangel]
  results: [i.O., n.i.O.]
  style: '%d.%m.%Y %H:%M:%S'
  tags: '{signal} {station}'
  separator: ;
  encoding: cp1252
Chinese:
  columns: [采集时间, 日期, 开始时间, 结束时间, 工位名称, 产品条码, 工单号, 产品型号, 操作员, 事件类型, 运行状态, 累计产量, 完工数量, 检测结果, 停机原因, 测点,
    数值, 扭矩, 温度, 序号]
  stations: 冲压 焊接 涂装 总装
  steps: [进站, 出站]
  states: [运行, 故障, 堵料, 缺料]
  results: [合格, 不合格]
  style: '%Y/%m/%d %H:%M:%S'
  tags: '{station}{signal}'
  encoding: gb18030
Polish:
  columns: [Czas, Dzień, Od, Do, Gniazdo, Sztuka, Zlecenie, Wyrób, Pracownik, Zdarzenie, Stan, Licznik,
    Ilość, Wynik, Przyczyna, Zmienna, Wartość, Moment, Ciepło, Lp]
  stations: Piła Tokarka Frezarka Myjka
  steps: [wejście, wyjście]
  states: [praca, awaria, zator, brak]
  results: [dobry, zły]
  style: 1000
  tags: '{station}_{signal}'
  separator: ;
