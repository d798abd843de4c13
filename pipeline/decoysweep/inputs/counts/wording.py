"""Words that change what a table's numbers mean, in the languages that labs most often write.

No list of words is complete, so all text that is set aside is quoted to the user as well.
"""

import re
import unicodedata
from functools import cache

from decoysweep.inputs.counts import word_pairs

SAMPLE, UNIT, CORRECTION, RUNNING = "a sample", "a unit", "a correction", "running totals"
UNREADABLE = "something in an encoding that cannot be read; save the file as UTF-8"

# Stems, with no accents. Each must start a word, unless it is in `_ANYWHERE`.
_STEMS = {
    SAMPLE: r"""
        (sub|down|un)?sampl subset disclos reveal sacrific compared\b opened\b spot.?check
        (tested|checked|estimated|counted)\s(on|in|from|over)\s(a|an|only|\d) estimat\w+\s(on|from)
        error.{0,40}(estimat|only|partial|tested|checked|fraction|portion|\d\s?%\s?of)
        estimated\serr only.{0,30}(\d\s?%|err|tenth|half|part\b|fraction) test\s(bits|fraction|set)
        (%|percent|tenth|fifth|quarter|half|fraction|portion|part)\sof\s(\w+\s){0,3}(bits|key|round)
        (?<!run\s)(?<!part\s)(1|one)\s(in|of|out\sof)\s(\d|ten|five|two|every)
        decimat jede[mnrs]?\s(\d|zehnt|zweit|funft) bit\s(sur|su|de\scada)\s uno\sde\scada
        кажд\w+\s(\d|десят|втор|пят)
        every\s(\d+(th|nd|rd)|tenth|other|second\s\w)
        parameter\sestimation pe\s(only|bits) public\sbits random\s\d+\s?% tenth\b 1/\d+\sof
        probe\b teilmenge offengelegt verglichen fehler.{0,40}(nur|geschatzt) nur.{0,30}\d\s?%
        echantill sous.ensemble divulg revel muestr subconjunto amostra campion(?!at) sottoinsiem
        probk probc probie vzor[ek] otos otokse minta ornekle esantion sampel выбор вибір раскрыт
        %\s(\w+\s){0,2}(bits?\b|бит|ключ|cle\b|clave|chiave|schlussel)
        δειγμα עינ מדגם عينة""",
    CORRECTION: r"""
        subtr substr deduct corrected\b minus\s[a-z] net\s(of|count|click|detect|rate) netto
        (counts?|clicks|detections|errors)\W+net\b less\s(the\s)?(dark|background|noise)
        (dark|background|bkg|bg\b|noise|dead.?time|after.?puls|accidental|double|multi|efficiency)
        .{0,30}(remov|corr\b|correct|compensat|exclu|discard|dropp|taken\s(out|off)|free\b|sub\b)
        (remov|correct|compensat|exclud|discard|dropp|without|w/o)
        .{0,20}(dark|backgr|dead.?time)
        (after|post)\W(\w+\s)?(ec\b|correct|reconcil|cascade|ldpc) residual\serr corrections?\sappl
        (obscurit|oscur|escur|buio|dunkel|ruido|bruit|rausch|fond[oe]?\b|temps\smort|темнов)
        .{0,30}(retir|elimin|quitad|remov|rimoss|entfernt|supprim|удал) denois darks?\soff
        (sin|sans|senza|sem|correction|correccion|без)\s.{0,20}(oscur|obscur|escur|mort|темнов)
        (dark|noise|background).{0,20}taken\saway
        normali[sz] (re|pre)?scaled\b extrapol interpol (counts|errors).{0,20}adjusted
        averaged smoothed rounded
        multiplied divided\sby post.?select unsifted before\ssift
        (moving|rolling|sliding)\s(av|mean|sum|total|window) gleitend glissant скользящ
        best\s\d+\s(of|runs|blocks) residu\w+\serr err\w+\sresid restfehler остаточн
        (nach|apres|tras|despues|dopo|после)\s(\w+\s){0,2}(fehlerkorr|correc|correz|исправл)
        (cuentas|conteos|conteggi|coups|comptages)\snet moyenne(e|es)\b promediad mediat[ie]\b
        усредн arrondi redonde arrotond округл mise?s?\sa\sl.echelle riscalat escalad[oa]
        abgezogen abzug normier skalier hochgerechnet gemittelt gerundet ohne\s(dunkel|untergr)
        soustra retranch corrig dedui restad resta\b descont sustra sottra corrett[ie] normaliz
        afgetrokken gecorrigeerd odjet odejm skoryg odecten korigov vahennet korjat levon cikaril
        duzeltil dikurang выч[её]?[ти] віднят скоррект коррекц поправк нормир""",
    UNIT: r"""
        [kmg]i?bits?\b kb\b [kmg]ib\b mb\b (kilo|mega|giga)(bit|count|puls) nats\b nibble
        (kilo|mega)?(byte|octet|bajt|bayt|tavu|байт|кбит) [kmg]?(hz|cps|bps|гц)\b
        [km](counts|pulses)
        leak\W+(is\s)?(in|as)\s(?!bits?\b) leak\W*[(\[](?!bits?\b) rates\W+not per\s(10|1e)
        thousand million billion tausend millier millones milhar milhoes miglia milion duizend
        in\s(mio|mrd|tsd)\b leak\s(is\s)?per\s(?!block|row) [x*]\s?0[.,]\d
        (ereignisse|klicks|impulse|coups|cuentas|conteggi|имп|отсч\w*)\s?/\s?(s|sec|с|сек)\b
        tysi тыс млн (en|in|em)\smiles?\b units?\sof (in|en)\s(unites|unidades|einheiten)
        (per|pro|par|por|al|na|в)\s(s\b|se[ckg]|ms\b|min|сек)
        (counts?|clicks|bits|1)\s?/\s?m?s(ec)?\b
        in\s(k|m|%|percent|1000s?|1e\d|10\^\d)(?!\w) (counts|values|numbers)\sare\srates
        [x*]\s?(10+\b|10\s?\^|1e\d|10[369]\b) (counts?|values)\s?/\s?10""",
    RUNNING: r"""
        (ac)?cumul kumul acumul akkumul skumul running\s(total|sum|count) since\s(the\s)?(start|beg)
        since\s(reset|boot|power) so\sfar aufsummiert seit\s(start|beginn) depuis\sle\sdebut
        (never|not)\s(reset|cleared|zeroed) integrated\s(from|since) zahlerstand
        fortlaufend\w*\s(zahl|summ) seit\s\w*(beginn|start) total\w*\sprogressiv dall.inizio
        с\sначала desde\sel\sinicio накоп нараста""",
}
# In scripts with no spaces, and in languages that join their words.
_ANYWHERE = {
    SAMPLE: r"""stichprob steekproe stickprov stikpr 抽样 抽樣 采样 採樣 取样 取樣 样本 樣本 抽取
        公开 抽检 抽檢 抽查 (部分|一部の)(比特|ビット|密钥|鍵) %\s?[的の]?(比特|ビット|密钥|鍵)
        サンプ 標本 抜き取 抽出 표본 샘플""",
    CORRECTION: """korrigier korrektur bereinig korriger 扣除 减去 減去 去除 校正 修正 归一 歸一
        補正
        正規化 [纠糾][错錯][后後] 訂正後 [净淨][计計] 移[动動]平均
        差し引 差引 減算 除去 規格化 보정 차감 제거""",
    UNIT: r"""字节 字節 位元組 バイト 바이트 每秒 毎秒 초당 千比特
        (单位|單位|単位|단위)\W*[千万萬百천만k]
        (カウント|计数|計數|計数)\s?/\s?(秒|s) [千万萬](単位|为单位) 以[千万萬]计
        ×\s?10 ‰ (^|[|(\[]|units?:)\s?(k|m|%|1e[369]|10\^\d|/s)\s?($|[|)\]])""",
    RUNNING: "累加 積算(?!時間) 累计 累計 累积 累積 누적",
}
_PAIRS = {
    SAMPLE: (word_pairs.ERRORS_OR_KEY, word_pairs.A_PART),
    CORRECTION: (word_pairs.UNWANTED, word_pairs.TAKEN_OUT),
    RUNNING: (word_pairs.COUNTERS, word_pairs.RUN_ON),
}
_NEAR = "[^,;|]{0,35}"
_HARMLESS = r"""
    \b(not?|non|without|nicht|keine?|sans|pas|sin)\s(\w+\s){0,2}(subtr|correct|[kc]orri|abgez)\w*
    \b(no|keine?)\s(\w+\s){0,3}(remov|discard|dropp|exclu|reject|verworf|entfernt)\w*
    \bpage\s\d+\sof\s\d+ \bkey\srate\W+[kmg]?bps
    \bunkorrigiert (?<!nach\s)(?<!nach\sder\s)fehlerkorrektur
    \bsample\s(data|table|file|log)\b ^sample\s?(\d+|[a-z])$ ^probe\s?\d+$
    \bsampl\w+\s(rate|frequency|clock|interval|period)\W+(?=[\d.]+\s?[kmg]?(hz|s\b|ms))
    \d\s?[x×*]\s?10\S*
    \d[\s|]{0,3}([kmg]?(hz|cps|bps|гц)|[kmg]i?bits?/s|million|billion|thousand)\b
    \d\s?(pulses|counts|clicks|photons|bits|coups|cuentas|conteggi|имп)?\s?(per\s|/)[sс](ec\w*)?\b
    \d\s\|\s[km%](?!\w)
    (\b(clock|rep\w*|frequency|dark\s\w+)(\srate)?|^rate)\W{1,3}[kmg]?(hz|cps)\W{1,5}\d
"""
_SUMMARY = r"""
    \b(grand\s|sub.?)?tot(al[eis]?|aal|aux)?\b \bsum(me|ma|a|s)?\b
    \b(somm[ae]|soma|razem|σ|overall)\b
    gesamt summe\b quartil percentil ^(25|50|75)\s?%$ медиан 中央値 中位数 ^all(\sblocks)?\W*$
    \b(mean|average|avg|median|mittel\w*|moyenne|promedio|media|srednia)\b
    durchschnitt gemiddeld ^(min|max|std|stdev|sd)\W*$ итог всего сумма средн 合计 合計 总计 總計
    総計
    小计 小計 平均 합계 평균
"""
# Bytes of another code page, read as a Western one's.
_GARBLED = re.compile("[\x80-\xffŒœŠšŸŽžƒˆ˜†‡‰‹›„‚€™\ufffd]{4}")


def spoken_of(text: str) -> list[str]:
    """Which of `SAMPLE`, `CORRECTION`, `UNIT`, `RUNNING` and `UNREADABLE` apply to this text.

    >>> spoken_of("Fehler aus einer Stichprobe"), spoken_of("run 3, clock 1 GHz")
    (['a sample'], [])
    """
    words = _pattern(_HARMLESS).sub(" ", _simplified(text))
    found = [topic for topic, pattern in _topics().items() if pattern.search(words)]
    is_garbled = any(len(set(run) - set("äöüß")) > 1 for run in _GARBLED.findall(text))
    return found + [UNREADABLE] * is_garbled


def may_bear_on_counts(text: str) -> bool:
    """Whether it says something of errors, dark counts or the leak, besides giving a figure."""
    words = _pattern(_HARMLESS).sub(" 0 ", _simplified(text))
    words = _pattern(word_pairs.ERROR_CORRECTION).sub(" ", words)
    subjects = _either(word_pairs.SUBJECTS)
    return bool(re.search(rf"({subjects})(?![^,;\d]{{0,24}}\d)", words))


def names_a_summary(cell: str) -> bool:
    """Whether it is what a spreadsheet calls a row that sums up the others."""
    return bool(_pattern(_SUMMARY).search(_simplified(cell[:100])))


def _simplified(text: str) -> str:
    """In lower case and with no accents, with the words of darkSubtracted and net_counts apart."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]{2})|[_\s]+", " ", text).lower().strip("# ")
    if text.isascii():
        return text
    bare = re.sub("(?<=[a-zα-ω])[\u0300-\u036f]+", "", unicodedata.normalize("NFKD", text))
    return unicodedata.normalize("NFC", bare).replace("ı", "i").replace("ł", "l")


def _either(words: str) -> str:
    """Spaces part the choices, and a line that starts with a dot goes on with the one above."""
    return "|".join(re.sub(r"\n\s+(?=\.)", "", words).split())


@cache
def _pattern(words: str) -> re.Pattern[str]:
    return re.compile(_either(words))


@cache
def _topics() -> dict[str, re.Pattern[str]]:
    patterns = {
        topic: rf"(?<![^\W\d])({_either(stems)})|{_either(_ANYWHERE[topic])}"
        for topic, stems in _STEMS.items()
    }
    for topic, pair in _PAIRS.items():
        one, other = map(_either, pair)
        patterns[topic] += f"|({one}){_NEAR}({other})|({other}){_NEAR}({one})"
    return {topic: re.compile(pattern) for topic, pattern in patterns.items()}
