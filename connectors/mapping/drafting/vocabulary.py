"""What plants call things, in English, German, Spanish, French, Italian, Portuguese and Chinese.

Words are in small letters with no accents. `work_center` also matches `WorkCenter` and `workcenter`.
"""

TITLES = {
    "time": "time timestamp ts datetime date t stamp when zeit zeitstempel zeitpunkt uhrzeit datum fecha "
    "hora tiempo horodatage heure temps data ora orario tempo horario 时间 時間 日期 时刻",
    "start": "start started begin from in entry enter entered arrival beginn anfang von ein eingang inicio "
    "inicial desde entrada debut entree inizio ingresso 开始 開始 进站 进入",
    "end": "end ended complete completed finish finished until to out exit stop done departure ende endzeit "
    "enddatum bis aus ausgang fertig fin final hasta salida sortie fine uscita fim termino saida 结束 結束 "
    "完成 出站 完工",
    "duration": "duration downtime lost elapsed dauer duracion duree durata duracao 时长 持续",
    "stop": "downtime stop stops stoppage failure breakdown fault stillstand storung stoerung ausfall "
    "parada paro averia arret panne fermo fermata guasto falha 停机 故障",
    "station": "station workstation work_center work_centre workplace arbpl section stage arbeitsplatz "
    "arbeitsstation abteilung estacion seccion puesto centro poste stazione postazione reparto estacao "
    "posto setor 工位 工站 站点 工作中心",
    "machine": "machine resource asset equipment device cell module maschine anlage ressource aggregat "
    "maquina equipo recurso equipement macchina risorsa impianto equipamento 设备 設備 机台 机器 机床",
    "activity": "activity concept_name operation process step task vorgang arbeitsgang schritt prozess "
    "actividad operacion proceso activite etape attivita operazione fase atividade operacao etapa 工序",
    "line": "line linie linea ligne linha 产线 生产线 线体",
    "event": "event transition lifecycle action type meldung ereignis aktion evento evenement tipo 事件",
    "state": "state status mode execution zustand betriebsart estado etat statut stato situacao 状态 狀態",
    "result": "result verdict outcome judgement ergebnis bewertung resultado resultat esito risultato 结果 "
    "判定",
    "part": "serial serial_number sn workpiece case trace barcode dmc vin uid part piece pallet carrier "
    "seriennummer werkstuck werkstueck teil serie pieza matricola seriale pezzo peca 序列号 条码 工件 "
    "流水号",
    "batch": "batch lot op of odp job charge los lote lotto 批次 批号",
    "order": "order work_order aufnr auftrag orden pedido ordre commande ordine commessa ordem 工单 订单",
    "product": "product sku matnr model article variant recipe material item desc description part_number "
    "part_no part_type produkt artikel sachnummer teilenummer rezept producto referencia articulo modelo "
    "produit reference prodotto articolo produto 产品 產品 型号 物料 品名",
    "reason": "reason cause grund ursache motivo causa razon motif raison causale 原因 fault_text "
    "fault_description alarm_text alarm_message error_text error_message fehlertext stortext storungstext",
    "person": "operator user worker employee crew team shift customer bediener werker mitarbeiter personal "
    "schicht kunde usuario operario operador turno cliente operateur utilisateur equipe operatore utente "
    "操作员 员工 班次 班组 人员",
    "count": "acc lmnga processed good produced completed total counter count cnt quantity qty items parts "
    "pieces pcs units output made cycles strokes zahler zaehler stuckzahl stueckzahl menge anzahl stuck gut "
    "io contador cantidad piezas fabricadas producidas unidades buenas produccion compteur quantite qte "
    "bonnes contatore conteggio quantita qta pezzi buoni contagem quantidade qtd qtde pecas boas produzidas "
    "产量 数量 计数 件数 良品 合格",
    "good": "good lmnga ok passed gut io buenas buenos bonnes bons conformes buoni boas aprovadas 良品 合格",
    "rejected": "xmnga defective defect defects scrap scrapped reject rejected rejects bad nok ng ausschuss "
    "schlecht nio rechazo rechazos rechazadas defectuosas malas merma rebut rebuts scarto scarti refugo "
    "rejeitadas 不良 报废 废品 不合格",
    "no_output": "consumed alarm alarms error fault index id name unit speed time hours minutes target rate "
    "plan planned order ordered mrb rework impulse message energy soll objetivo prevue prevista 计划",
    "planned": "plan planned due scheduled target created updated modified received inserted logged soll "
    "geplant prevista previsto prevu prevue 计划",
    "former": "old previous prev prior before from alt vorher anterior precedent precedente 原",
    "year": "year jahr ano annee anno 年",
    "month": "month monat mes mois mese 月",
    "day": "day tag dia jour giorno 日",
    "hour": "hour stunde hora heure ora 小时",
    "level": "level wip fill fullstand fuellstand nivel niveau livello 库存",
    "buffer": "buffer queue puffer cola tampon polmone fila 缓存",
    "load": "current amps ampere speed rpm power kw load strom drehzahl geschwindigkeit leistung corriente "
    "velocidad potencia courant vitesse puissance corrente velocita potenza velocidade 电流 速度 转速 功率",
    "tag": "tag tagname field id name item variable signal metric parameter key datapoint messpunkt senal "
    "variabile variavel 测点 变量 标签",
    "value": "value val v wert valor valeur valore 数值 值",
    "quality": "q quality qc",
    "filler": "status state admin data tags tag telemetry event events metrics counters json production",
}
"""By role, the words of a column's title. The earlier word is the likelier."""

UNITS = {
    "ms": "ms millis milliseconds",
    "s": "s sec secs seconds sek sekunden segundos secondes secondi 秒",
    "min": "min mins minutes minuten minutos minuti 分钟",
    "h": "h hours std stunden horas heures ore 小时",
}

STATES = {
    "planned_stop": "planned_stop planned break lunch maintenance no_shift wartung pause geplant "
    "mantenimiento descanso planificada entretien manutenzione pausa manutencao intervalo 计划停机 保养 "
    "休息",
    "starved": "starved mangel starving starve no_material no_parts no_part empty infeed_empty "
    "waiting_for_parts waiting_for_material materialmangel teilemangel kein_material sin_material "
    "falta_material falta_de_material manque manque_pieces mancanza mancanza_materiale sem_material 缺料 "
    "待料",
    "blocked": "blocked blocking block full outfeed_full buffer_full backed_up stau ruckstau rueckstau "
    "blockiert bloqueada bloqueado bloque bloquee saturation sature bloccata bloccato 堵料 堵塞 阻塞",
    "changeover": "changeover setup set_up change_over tool_change rusten ruesten umrusten einrichten "
    "cambio preparacion reglage changement attrezzaggio troca preparacao 换型 换模 换线 调机",
    "down": "down fault faulted failure failed fail error alarm breakdown broken jam jammed repair estop "
    "e_stop interrupted storung stoerung fehler defekt ausfall averia fallo falla alarma panne defaut "
    "alarme erreur guasto allarme errore avaria falha erro quebra 故障 报警 异常 维修",
    "unknown": "unknown offline unavailable disconnected unbekannt desconocido inconnu sconosciuto "
    "desconhecido 离线 未知",
    "idle": "idle waiting wait standby ready repaired stop stopped off paused feed_hold program_stopped "
    "program_completed optional_stop bereit warten leerlauf stillstand aus espera esperando parada parado "
    "inactiva attente arret pret attesa ferma fermo pronta ociosa aguardando 待机 空闲 等待 停止 停机",
    "running": "running run busy working producing production active processing auto automatic in_cycle "
    "operating on produktion automatik betrieb lauft laeuft marcha produccion produciendo funcionando "
    "trabajando marche marcia produzione lavoro lavorazione producao produzindo operando rodando 运行 運行 "
    "生产 加工",
}
"""In the order in which they decide, where a code holds several: `planned stop` is not `stop`."""

STEPS = {
    "start": "start started begin began process cycle_start part_in s in enter entry entered load loaded "
    "beginn anfang ein eingang gestartet inicio iniciado entrada debut entree inizio avvio ingresso 开始 "
    "進站 进站",
    "finish": "finish finished end ended done complete completed cycle_end cycle_complete part_out f unload "
    "unloaded out exit ende fertig beendet aus ausgang fin terminado finalizado salida termine sortie fine "
    "completato uscita fim termino saida concluido 结束 完成 出站",
}

RESULTS = {
    "good": "good ok pass passed io i.o accepted gut bueno buena aprobado bon conforme buono aprovado bom "
    "合格 良品",
    "scrap": "scrap nok n.o.k ng ko nio n.i.o fail failed bad reject rejected scrapped ausschuss schlecht "
    "malo rechazado rebut non_conforme scarto reprovado refugo 不合格 不良 报废",
    "rework": "rework nacharbeit retrabajo reproceso retouche rilavorazione retrabalho 返工",
    "repair": "repair 返修",
}

BITS = {
    "down": "fault faulted error alarm failure down storung stoerung fehler averia fallo alarma defaut "
    "panne alarme guasto allarme falha 故障 报警",
    "blocked": "blocked stau ruckstau blockiert bloqueada bloqueado bloque saturation bloccata 堵料",
    "starved": "starved mangel falta manque mancanza 缺料",
    "changeover": "changeover setup rusten ruesten cambio reglage attrezzaggio troca 换型",
    "running": "running run busy producing in_cycle lauft laeuft betrieb marcha marche marcia rodando "
    "operando 运行",
}
"""The words in a bit's name, in the order in which bits should decide."""

NEGATIONS = "not no non nicht kein keine sin pas sans senza nao sem fuera hors 未 无 非"
