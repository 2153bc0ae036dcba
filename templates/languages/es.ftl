### Spanish, translated from en.ftl by a language model. No speaker of it has checked this file.

## The language itself

language-name = Español
translation-note = Los textos fijos de esta página los tradujo un modelo de inteligencia artificial y pueden contener errores.
decimal-mark = { "," }
thousands-mark = { "\u202F" }
month = { $number ->
     [1] enero
     [2] febrero
     [3] marzo
     [4] abril
     [5] mayo
     [6] junio
     [7] julio
     [8] agosto
     [9] septiembre
     [10] octubre
     [11] noviembre
    *[12] diciembre
}
date = { $day } de { $month } de { $year }
time = { $date }, { $clock }

## The name of a group, such as: age 18-29 or 30-49 and sex male

group-condition = { $feature }: { $levels }
group-or = { $first } o { $second }
group-and = { $first }, { $second }

## Every page

page-skip = Ir al contenido
page-links = Páginas
page-languages = Idioma
page-error = Error: { $title }

## The form

form-title = Enviar un informe
form-check = Revise su informe
form-choose = Elija…
form-decline = Prefiero no decirlo
form-harms = ¿Qué daños? Marque todos los que correspondan. (opcional)
form-products = ¿Qué productos? Marque todos los que correspondan. (opcional)
form-search = Buscar en la lista
form-search-none = No hay más coincidencias. Puede describirlo más abajo.
form-serious = ¿Provocó una muerte, un ingreso en el hospital o un daño duradero? (opcional)
form-yes = Sí
form-no = No
form-account = ¿Qué ocurrió? (opcional)
form-account-hint = No incluya nombres, direcciones ni nada que permita identificarle a usted o a otra persona.
form-date = ¿Cuándo ocurrió? (opcional)
form-code = Su código para informar
form-code-hint = Sirve una sola vez y no se guarda con su informe.
form-stored = Qué se guarda
form-stored-what = Sus respuestas, lo que escriba y la hora del envío. Quienes gestionan este servicio pueden leerlos. No se le pide el nombre ni se guarda su dirección de red.
form-stored-language = El idioma que elija no se guarda.
form-stored-days = Lo que escriba se borra al cabo de { $days ->
     [one] { $days } día
    *[other] { $days } días
}.
form-receipt = Recibirá un comprobante con el que podrá retirar su informe.
form-withdrawal-all = Al hacerlo se borran lo que escribió, sus respuestas y la fecha que indicó.
form-withdrawal-text = Al hacerlo se borra lo que escribió. Sus demás respuestas siguen guardadas, pero dejan de contar.
form-send = Enviar mi informe

## Errors

error-answer = Elija una respuesta a «{ $question }», o «{ form-decline }».
error-account-long = Su relato es demasiado largo; el límite es de { $limit } caracteres.
error-account-character = Su relato contiene un carácter NUL; elimínelo.
error-names = Elija solo de la lista, y { $limit } como máximo.
error-serious = Elija una de las respuestas, o deje la pregunta sin responder.
error-date = Escriba una fecha como 2025-03-23, o deje el campo vacío.
error-code = Escriba el código que le dieron. Cada código sirve una sola vez.
error-changed = Las preguntas han cambiado desde que abrió este formulario, así que esta vez no se guardó nada. Lo que escribió sigue aquí. Vuelva a elegir sus respuestas y envíe el formulario.
error-sent = Este formulario ya se envió con otras respuestas. Envíelo de nuevo solo si es el informe de otra persona.
error-busy = Ahora mismo no podemos recibir su informe. Sus respuestas siguen aquí: espere un momento y vuelva a enviarlas. Contarán una sola vez.
error-receipt = Ningún informe tiene este comprobante. Compruebe que lo copió entero.
error-not-found = No hay nada en esta dirección
error-later = Vuelva a intentarlo en un momento
error-refused = No se aceptó esta solicitud
error-address = Compruebe que la dirección se copió entera.
error-unpublished = Este servicio no publica sus hallazgos.
error-unavailable = El servicio está ocupado o no puede responder en este momento.
error-other-site = El formulario se envió desde otro sitio. Use el formulario de este sitio.
error-unreadable = Lo enviado es demasiado largo o no se pudo leer. Vuelva atrás, revíselo e inténtelo de nuevo.
error-back = Ir al formulario

## The receipt

receipt-title = Su comprobante
receipt-ask = Ver o retirar su informe
receipt-hint = Ocho grupos de cuatro letras y cifras.
receipt-show = Mostrar mi informe
receipt-report = Su informe
receipt-counted = Hemos recibido su informe
receipt-withdrawn = Su informe está retirado
receipt-withdrawn-text = Ya no cuenta, y lo que escribió se ha borrado.
receipt-withdrawn-all = Ya no cuenta, y lo que escribió se ha borrado, junto con sus respuestas y la fecha.
receipt-follow-up-hidden = Esta es una actualización de un informe que envió otra persona. Para proteger ese informe, esta página omite parte de lo que usted añadió y no indica si el informe sigue contando.
receipt-follow-up = Su actualización está retirada
receipt-follow-up-why = Lo que añadió ya no cuenta, y lo que escribió se ha borrado. El informe anterior que actualizaba se mantiene.
receipt-retracted = Su informe no cuenta
receipt-retracted-why = Quienes gestionan este servicio lo han excluido del análisis.
receipt-keep = Cópielo o guarde esta página: no se puede recuperar. Cualquiera que lo tenga puede ver y retirar su informe, así que, en un equipo compartido, borre el historial del navegador.
receipt-told = Lo que nos contó
receipt-not-given = Sin respuesta
receipt-erased = Borrado
receipt-harms = Daños
receipt-products = Productos
receipt-serious = Grave
receipt-account = Qué ocurrió
receipt-date = Cuándo ocurrió
receipt-received = Recibido
receipt-others = Otras personas como usted
receipt-among = Usted pertenece a un grupo ({ $group }) que informa más a menudo de lo que explica su proporción en la población.
receipt-among-none = Ningún hallazgo publicado se refiere a un grupo al que usted pertenezca.
receipt-no-cause = Esto no dice nada sobre la causa en su caso.
receipt-findings = Ver todos los hallazgos
withdraw-title = Retirar este informe
withdraw-all = Dejará de contar y se borrará lo que escribió, así como sus respuestas y la fecha que indicó. En el registro solo quedará la hora del envío. Esto no se puede deshacer.
withdraw-text = Dejará de contar y se borrará lo que escribió. Sus demás respuestas quedarán en el registro, marcadas como retiradas. Esto no se puede deshacer.
withdraw-follow-up = Este comprobante corresponde a una actualización de un informe anterior. Solo se retirará su actualización y se borrará lo que escribió en ella. El informe anterior se mantiene. Esto no se puede deshacer.
withdraw-confirm = Retirar y borrar

## The published findings

findings-title = Hallazgos
findings-lead = Un grupo aparece aquí cuando, en algún periodo, ha enviado más de { $beta } veces los informes que le corresponderían, más allá de lo que explica el azar.
findings-group = Grupo con { $group }
findings-size = Es cerca del { $share } de la población y ha enviado al menos { $reports } informes.
findings-ratio = En el conjunto de los informes hasta ahora, eso es al menos { $ratio } veces lo que le correspondería.
findings-period = El exceso de más de { $beta } veces se da en un periodo, y no es claro en el conjunto de los informes hasta ahora.
findings-date = Señalado el { $date }.
findings-within = Forma parte del mismo hallazgo que: { $group }.
findings-others = Otros grupos que forman parte de este hallazgo
findings-none = No hay hallazgos que publicar. Eso no demuestra que nadie haya sufrido daños.
findings-limits = Un hallazgo se refiere a quién informa. Por sí solo no demuestra un daño ni su causa. Para proteger a quienes informaron, no se muestran los grupos con pocos informes y las cifras se redondean a la baja.
caveat-title = Advertencia:
caveat = El límite habitual de falsas alarmas (α) no está garantizado: { $reason }.
caveat-test = la prueba utilizada no limita las falsas alarmas
caveat-correction = { caveat-test }
caveat-imputed-shares = una proporción estimada a partir de grupos más amplios puede causar una falsa alarma
caveat-population = las cifras de población son dudosas, lo que puede causar una falsa alarma
caveat-order = el orden de las filas de un archivo puede causar una falsa alarma
caveat-redefined = el análisis se redefinió cuando ya habían llegado informes
