"""Words that are harmless alone, and change a table's meaning when they stand near each other.

They are patterns for text in lower case with no accents, parted by spaces.
"""

UNWANTED = r"""
    noise rausch bruit ruido rumore шум ノイズ 噪[声音]
    dark dunkel obscur oscur buio темнов 暗[计計] ダーク background untergrund hintergrund 本底 背景
    バックグラウンド dead.?time totzeit after.?puls nachpuls efficiency outlier ausrei(ss|ß)er
    (doubl|dobl|dopp|multi|mehrfach|двойн)\w{0,4}\W?(cli|kli|клик|сраб|отсч)
    cli\w{1,4}\s(doubl|dobl|dopp)
    coincidences 双击 雙擊 (同時|ダブル|多重)(クリック|検出) \b(blocks|runs|frames)\b
"""
TAKEN_OUT = r"""
    remov discard dropp reject ignored veto exclu not\s(record|count|logg) calibrated\sout
    (?<=darks\s)out\b \bcomp\. verworfen entfernt ignoriert \bhors\b rejet
    ecarte supprim descart elimin scartat rimoss esclus отброш исключ удал 引い 除[くい外] 破棄
    enlev quitad tolt[oi] rausgerechnet took\s(off|out|away) убра 已减 减[掉了]
    剔除 丢弃 舍弃 已去
"""

ERRORS_OR_KEY = r"""
    \berr qber fehler ошиб 误码 誤碼 誤り エラー \bkey\b schlussel \bcle\b \bclave chiave ключ 鍵
    密钥
"""
A_PART = r"""
    \bpart(e|ie)?\b(?!\W*\d) \bteil\b(?!\W*\d) \bчаст[ьи]\b(?!\W*\d) 一部 (?<!第.)部分 portion
    porzione
    (test|check|pruf|kontroll)\s?bits bits\s(de|di)\s(test|prueba|control) bits\s(\w+\s)?publish
"""
COUNTERS = r"counter zahler compteur contador contator сч[её]тчик カウンタ 计数器 計數器"
RUN_ON = r"""
    (keeps?|kept)\s(going|count|run) runs?\son\b free.?run (lauf|lief)\w{0,2}\s(durch|weiter)
    durchlauf
    \b(no|not|never|nicht|nie|ohne|non|pas|jamais|sans|sin|nunca|mai|senza|не|без)\s(\w+\s)?
    .?(reset|zuruck|remis|reinici|azzer|сбр|обнул) リセット(なし|せず|しない)
    [未不没]有?(清零|复位|重置)
"""
ERROR_CORRECTION = r"""
    error\Wcorr corre\w{5}\s(d.|de\s|degli\s)err исправлен\w{1,2}\sошиб 誤り訂正
"""
# Unless a figure follows, as in a list of settings, a remark on these may bear on the counts.
SUBJECTS = r"""
    \berr qber fehler ошиб 误码 誤り \bdark dunkel obscur oscur buio
    темнов 暗[计計] ダーク \bleak \bfuite \bfuga утечк
"""
