### Arabic, translated from en.ftl by a language model. No speaker of it has checked this file.

## The language itself

language-name = العربية
translation-note = ترجم نموذجُ ذكاء اصطناعي النصوصَ الثابتة في هذه الصفحة، وقد تحتوي على أخطاء.
decimal-mark = { "." }
thousands-mark = { "," }
month = { $number ->
     [1] يناير
     [2] فبراير
     [3] مارس
     [4] أبريل
     [5] مايو
     [6] يونيو
     [7] يوليو
     [8] أغسطس
     [9] سبتمبر
     [10] أكتوبر
     [11] نوفمبر
    *[12] ديسمبر
}
date = { $day } { $month } { $year }
time = { $date }، { $clock }

## The name of a group, such as: age 18-29 or 30-49 and sex male

group-condition = { $feature }: { $levels }
group-or = { $first } أو { $second }
group-and = { $first }، { $second }

## Every page

page-skip = انتقل إلى المحتوى
page-links = الصفحات
page-languages = اللغة
page-error = خطأ: { $title }

## The form

form-title = تقديم بلاغ
form-check = يُرجى مراجعة بلاغك
form-choose = اختر…
form-decline = أفضّل عدم الإجابة
form-harms = ما الأضرار؟ اختر كل ما ينطبق. (اختياري)
form-products = ما المنتجات؟ اختر كل ما ينطبق. (اختياري)
form-search = ابحث في القائمة
form-search-none = لا توجد نتائج أخرى. يمكنك وصف ذلك أدناه.
form-serious = هل أدّى ذلك إلى وفاة أو إقامة في المستشفى أو ضرر طويل الأمد؟ (اختياري)
form-yes = نعم
form-no = لا
form-account = ماذا حدث؟ (اختياري)
form-account-hint = لا تذكر أسماء أو عناوين أو أي شيء آخر يدل عليك أو على شخص آخر.
form-date = متى حدث ذلك؟ (اختياري)
form-code = رمز الإبلاغ الخاص بك
form-code-hint = يُستخدم مرة واحدة، ولا يُحفظ مع بلاغك.
form-stored = ما الذي يُحفظ
form-stored-what = إجاباتك وما تكتبه ووقت الإرسال. يمكن للقائمين على هذه الخدمة قراءتها. لا تطلب الخدمة اسمك ولا تحتفظ بعنوانك على الشبكة.
form-stored-language = لا تُحفظ اللغة التي تختارها.
form-stored-days = يُمحى ما تكتبه بعد { $days ->
     [one] يوم واحد
     [two] يومين
     [few] { $days } أيام
     [many] { $days } يومًا
    *[other] { $days } يوم
}.
form-receipt = ستحصل على إيصال يمكنك به سحب بلاغك.
form-withdrawal-all = السحب يمحو ما كتبته وإجاباتك والتاريخ الذي ذكرته.
form-withdrawal-text = السحب يمحو ما كتبته. تبقى إجاباتك الأخرى محفوظة، لكنها لا تُحتسب بعد ذلك.
form-send = أرسل بلاغي

## Errors

error-answer = اختر إجابة عن «{ $question }»، أو «{ form-decline }».
error-account-long = ما كتبته طويل جدًا؛ الحد الأقصى { $limit } حرف.
error-account-character = ما كتبته يحتوي على المحرف NUL؛ احذفه.
error-names = اختر من القائمة فقط، وبحد أقصى { $limit }.
error-serious = اختر إحدى الإجابات، أو اترك السؤال دون إجابة.
error-date = أدخل تاريخًا مثل { "\u2066" }2025-03-23{ "\u2069" }، أو اترك الحقل فارغًا.
error-code = أدخل رمز الإبلاغ الذي أُعطي لك. يُستخدم كل رمز مرة واحدة.
error-changed = تغيّرت الأسئلة منذ أن فتحت هذا النموذج، لذلك لم يُحفظ شيء هذه المرة. ما كتبته ما زال هنا. اختر إجاباتك مجددًا ثم أرسل النموذج.
error-sent = سبق إرسال هذا النموذج بإجابات أخرى. لا ترسله مجددًا إلا إذا كان بلاغ شخص آخر.
error-busy = لا يمكننا استلام بلاغك الآن. إجاباتك ما زالت هنا: انتظر قليلًا ثم أرسلها مجددًا. ستُحتسب مرة واحدة.
error-receipt = لا يوجد بلاغ بهذا الإيصال. تأكد من نسخه كاملًا.
error-not-found = لا يوجد شيء في هذا العنوان
error-later = يُرجى المحاولة مجددًا بعد قليل
error-refused = لم يُقبل هذا الطلب
error-address = تأكد من نسخ العنوان كاملًا.
error-unpublished = لا تنشر هذه الخدمة نتائجها.
error-unavailable = الخدمة مشغولة أو لا تستطيع الرد الآن.
error-other-site = أُرسل النموذج من موقع آخر. يُرجى استخدام النموذج الموجود في هذا الموقع.
error-unreadable = ما أُرسل طويل جدًا أو تعذّرت قراءته. ارجع وراجعه ثم حاول مجددًا.
error-back = انتقل إلى نموذج البلاغ

## The receipt

receipt-title = إيصالك
receipt-ask = اعرض بلاغك أو اسحبه
receipt-hint = ثماني مجموعات، في كل منها أربعة من الحروف والأرقام.
receipt-show = اعرض بلاغي
receipt-report = بلاغك
receipt-counted = تم استلام بلاغك
receipt-withdrawn = تم سحب بلاغك
receipt-withdrawn-text = لم يعد يُحتسب، وقد مُحي ما كتبته.
receipt-withdrawn-all = لم يعد يُحتسب، وقد مُحي ما كتبته مع إجاباتك والتاريخ.
receipt-follow-up-hidden = هذا تحديث لبلاغ أرسله شخص آخر. حفاظًا على خصوصية ذلك البلاغ، لا تعرض هذه الصفحة بعض ما أضفته، ولا تذكر هل ما زال البلاغ يُحتسب.
receipt-follow-up = تم سحب تحديثك
receipt-follow-up-why = ما أضفته لم يعد يُحتسب، وقد مُحي ما كتبته. أما البلاغ السابق الذي حدّثته فيبقى.
receipt-retracted = بلاغك لا يُحتسب
receipt-retracted-why = استبعده القائمون على هذه الخدمة من الأدلة.
receipt-keep = انسخه أو احفظ هذه الصفحة، إذ لا يمكن استعادته. يستطيع كل من يملكه أن يرى بلاغك ويسحبه، لذا امسح سجل المتصفح إذا كان الجهاز مشتركًا.
receipt-told = ما أخبرتنا به
receipt-not-given = لم يُذكر
receipt-erased = مُحي
receipt-harms = الأضرار
receipt-products = المنتجات
receipt-serious = حالة خطيرة
receipt-account = ما حدث
receipt-date = متى حدث
receipt-received = وقت الاستلام
receipt-others = آخرون مثلك
receipt-among = أنت من فئة ({ $group }) تُبلغ أكثر مما تفسّره نسبتها من السكان.
receipt-among-none = لا توجد نتيجة منشورة تخص فئة تنتمي إليها.
receipt-no-cause = هذا لا يدل على شيء بشأن السبب في حالتك أنت.
receipt-findings = اعرض كل النتائج
withdraw-title = اسحب هذا البلاغ
withdraw-all = لن يُحتسب بعد الآن، وسيُمحى ما كتبته وإجاباتك والتاريخ الذي ذكرته. لن يبقى في السجل إلا وقت الإرسال. لا يمكن التراجع عن ذلك.
withdraw-text = لن يُحتسب بعد الآن، وسيُمحى ما كتبته. تبقى إجاباتك الأخرى في السجل مع الإشارة إلى أنها مسحوبة. لا يمكن التراجع عن ذلك.
withdraw-follow-up = هذا الإيصال يخص تحديثًا لبلاغ سابق. سيُسحب تحديثك فقط ويُمحى ما كتبته فيه، ويبقى البلاغ السابق. لا يمكن التراجع عن ذلك.
withdraw-confirm = اسحب وامحُ

## The published findings

findings-title = النتائج
findings-lead = تظهر الفئة هنا إذا تجاوزت بلاغاتها، خلال فترة ما، حصتها مضروبةً في { $beta }، بقدر لا تفسّره المصادفة.
findings-group = الفئة ({ $group })
findings-size = تمثل نحو { $share } من السكان، وعدد بلاغاتها لا يقل عن { $reports }.
findings-ratio = وفي مجمل البلاغات حتى الآن، لا يقل ذلك عن حصتها مضروبةً في { $ratio }.
findings-period = تجاوُز الحصة مضروبةً في { $beta } يقع في فترة واحدة، وليس واضحًا في مجمل البلاغات حتى الآن.
findings-date = رُصدت في { $date }.
findings-within = جزء من النتيجة نفسها الخاصة بالفئة ({ $group }).
findings-others = فئات أخرى تشملها هذه النتيجة
findings-none = لا توجد نتائج للنشر. وهذا لا يثبت أن أحدًا لم يتضرر.
findings-limits = النتيجة تتعلق بمن يُبلغ، ولا تثبت وحدها وقوع ضرر أو سببه. حمايةً للمبلّغين، لا تُعرض الفئات ذات البلاغات القليلة، وتُقرَّب الأعداد إلى الأدنى.
caveat-title = تنبيه:
caveat = الحد المعتاد للإنذارات الكاذبة (α) غير مضمون: { $reason }.
caveat-test = الاختبار المستخدم لا يحدّ من الإنذارات الكاذبة
caveat-correction = { caveat-test }
caveat-imputed-shares = النسبة المقدَّرة من فئات أوسع قد تسبب إنذارًا كاذبًا
caveat-population = أرقام السكان موضع شك، وهذا قد يسبب إنذارًا كاذبًا
caveat-order = ترتيب صفوف أحد الملفات قد يسبب إنذارًا كاذبًا
caveat-redefined = أُعيد تعريف الرصد بعد ورود بلاغات
