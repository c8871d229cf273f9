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
French:
  columns: [Horodatage, Jour, Heure de début, Heure de fin, Poste de charge, N° de série, N° OF, Référence,
    Opérateur, Événement, État, Compteur pièces, Quantité réalisée, Résultat, Motif d'arrêt, Mnémonique, Valeur,
    Couple, Température, N°]
  stations: Découpe Pliage Soudure Montage Contrôle
  steps: [Entrée, Sortie]
  states: [En marche, En panne, Saturé, Manque pièces]
  results: [Conforme, Rebut]
  style: '%d/%m/%Y %H:%M:%S'
  tags: '{station} - {signal}'
  separator: ;
  encoding: cp1252
Spanish:
  columns: [Fecha y hora, Fecha, Hora inicio, Hora fin, Puesto, Nº serie, Orden de fabricación, Artículo, Operario,
    Acción, Situación, Piezas totales, Cantidad, Resultado, Causa, Señal, Valor, Par, Temperatura, Fila]
  stations: Torno1 Torno2 Lavadora
  steps: [Inicio, Fin]
  states: [En marcha, Avería, Bloqueada, Sin material]
  results: [OK, NOK]
  style: '%d-%m-%Y %H:%M:%S'
  tags: '{signal}_{station}'
  separator: "\t"
  encoding: utf-16
Italian:
  columns: [DataOra, Giorno, OraInizio, OraFine, Macchina, Matricola, Commessa, CodiceArticolo, Addetto, Fase,
    Stato, Contapezzi, PezziProdotti, Esito, Causale, Variabile, Valore, Coppia, Temperatura, Progressivo]
  stations: M01 M02 M03 M04 M05 M06
  steps: [I, F]
  states: [1, 5, 3, 2]
  results: [1, 0]
  style: 1
  tags: '{station}{signal}'
Portuguese:
  columns: [Data/Hora, Data, Início, Término, Posto de trabalho, Nº de série, Ordem de produção, Produto,
    Colaborador, Ocorrência, Situação, Contagem, Qtde produzida, Resultado, Motivo da parada, Ponto, Valor, Torque,
    Temperatura, Seq]
  stations: Corte Dobra Solda Pintura
  steps: [Iniciado, Concluído]
  states: [Produzindo, Falha, Bloqueado, Sem material]
  results: [Aprovado, Reprovado]
  style: '%Y-%m-%dT%H:%M:%S.000Z'
  tags: 'fabrica/linha1/{station}/{signal}'
  encoding: utf-8-sig
Turkish:
  columns: [Zaman, Tarih, Başlangıç, Bitiş, Tezgah, Parça, İş emri, Ürün, Çalışan, Olay, Durum, Sayaç, Adet, Sonuç,
    Neden, Etiket, Değer, Tork, Sıcaklık, Sıra]
  stations: OP10 OP20 OP30 OP40
  steps: [girdi, çıktı]
  states: [çalışıyor, arıza, dolu, boş]
  results: [uygun, hurda]
  tags: '{station}.{signal}'
Japanese:
  columns: [日時, 日付, 開始, 終了, 工程, シリアル, 指示番号, 品番, 作業者, 区分, 状態, 生産数, 数量, 判定, 要因, タグ, 値,
    トルク, 温度, 番号]
  stations: プレス 溶接 塗装
  steps: [着手, 完了]
  states: [稼働, 異常, 満杯, 欠品]
  results: [良, 否]
  style: '%Y/%m/%d %H:%M:%S'
  tags: '{station}_{signal}'
  encoding: cp932
